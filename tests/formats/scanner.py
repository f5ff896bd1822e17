"""ISMRMRD files as a scanner's converter writes them, built with the ismrmrd library alone."""

import ismrmrd
import numpy as np
from ismrmrd import xsd

from tests.formats.alike import centred_fft

NY, NX, COILS, FOV = 16, 12, 8, (160.0, 240.0)
AXIAL = np.eye(3)


def kspace(coil_images):
    """With twofold oversampling of the readout."""
    return centred_fft(np.pad(coil_images, [(0, 0)] * (coil_images.ndim - 1) + [(NX // 2, NX // 2)]))


def encoding(lines=NY, centre=NY // 2, samples=2 * NX, trajectory="epi", depth=1, **more):
    def space(nx, ny, width, nz):
        return xsd.encodingSpaceType(
            matrixSize=xsd.matrixSizeType(x=nx, y=ny, z=nz),
            fieldOfView_mm=xsd.fieldOfViewMm(x=width, y=FOV[0], z=3),
        )

    limit = xsd.limitType(minimum=0, maximum=lines - 1, center=centre)
    oversampled = trajectory in ("epi", "cartesian")
    return xsd.encodingType(
        encodedSpace=space(samples, lines, (1 + oversampled) * FOV[1], depth),
        reconSpace=space(NX, NY, FOV[1], 1),
        encodingLimits=xsd.encodingLimitsType(kspace_encoding_step_1=limit),
        trajectory=xsd.trajectoryType(trajectory),
        **more,
    )


def multiband(offsets, calibration="separable2D"):
    return xsd.parallelImagingType(
        accelerationFactor=xsd.accelerationFactorType(kspace_encoding_step_1=1, kspace_encoding_step_2=1),
        multiband=xsd.multibandType(
            spacing=[xsd.multibandSpacingType(dZ=offsets)],
            deltaKz=0.01,
            multiband_factor=3,
            calibration=xsd.multibandCalibrationType(calibration),
            calibration_encoding=0,
        ),
    )


def timing(**microseconds):
    values = [xsd.userParameterLongType(name=name, value=value) for name, value in microseconds.items()]
    return xsd.trajectoryDescriptionType(identifier="ConventionalEPI", userParameterLong=values)


def readout(samples, step=0, flags=(), axes=AXIAL, position=(0, 0, 0), points=None, head=None, **counters):
    """`samples` are in the order of kx. `axes` are the rows read_dir, phase_dir and slice_dir."""
    samples = samples[:, ::-1] if ismrmrd.ACQ_IS_REVERSE in flags else samples
    fields = {"center_sample": samples.shape[1] // 2, "sample_time_us": 2.0} | (head or {})
    line = ismrmrd.Acquisition.from_array(np.ascontiguousarray(samples, np.complex64), points, **fields)
    line.read_dir[:], line.phase_dir[:], line.slice_dir[:] = np.asarray(axes, float).tolist()
    line.position[:] = [float(value) for value in position]
    line.idx.kspace_encode_step_1 = step
    for name, value in counters.items():
        if name.startswith("user_"):
            line.idx.user[int(name[5:])] = value
        else:
            setattr(line.idx, name, value)
    for flag in flags:
        line.set_flag(flag)
    return line


def lines(grid, shots=1, **more):
    """Every line of `grid` (coil, ky, kx), shot by shot."""
    return [
        readout(grid[:, ky], ky, segment=shot, **more)
        for shot in range(shots)
        for ky in range(shot, grid.shape[1], shots)
    ]


def write(path, readouts, encodings=None, gradients=(), counter="contrast", bandwidth=None):
    """`gradients` are rows of rl, ap, fh and b."""
    diffusion = [
        xsd.diffusionType(gradientDirection=xsd.gradientDirectionType(rl=rl, ap=ap, fh=fh), bvalue=b)
        for rl, ap, fh, b in np.asarray(gradients, float).tolist()
    ]
    dimension = xsd.diffusionDimensionType(counter) if diffusion and counter else None
    with ismrmrd.File(str(path), "w") as file:
        file["dataset"].header = xsd.ismrmrdHeader(
            acquisitionSystemInformation=xsd.acquisitionSystemInformationType(
                relativeReceiverNoiseBandwidth=bandwidth
            ),
            experimentalConditions=xsd.experimentalConditionsType(H1resonanceFrequency_Hz=128_000_000),
            encoding=encodings or [encoding()],
            sequenceParameters=xsd.sequenceParametersType(
                TE=[71.0], diffusion=diffusion, diffusionDimension=dimension
            ),
        )
        file["dataset"].acquisitions = readouts
    return path
