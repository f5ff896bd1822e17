"""The ISMRMRD header of an acquisition."""

from typing import Any

import numpy as np
from ismrmrd import xsd

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.geometry import unit_axes, voxel_mm
from shotbench.formats.raw.mrd.header import MARK, VERSION
from shotbench.formats.raw.readouts.slices import FROM_PATIENT


def header_xml(scan: Acquisition, affine: Array, side_scans: list[tuple[int, int]]) -> str:
    """Return the header. `side_scans` has the (ky, kx) sizes of the other encodings, calibration first."""
    spacing = float(voxel_mm(affine)[2])
    thickness = spacing if scan.slices == 1 else 1.0
    trajectory = "other" if scan.lines is None else "cartesian" if scan.polarity is None else "epi"
    images = _encoding(scan, scan.matrix, thickness, trajectory)
    limits = images.encodingLimits
    limits.contrast, limits.segment, limits.slice = _limit(scan.volumes), _limit(scan.shots), _limit(1)
    if scan.lines is None:
        limits.kspace_encoding_step_1 = _limit(scan.shots * scan.kspace.shape[3])
    if scan.slices > 1 or scan.calibration is not None:
        images.parallelImaging = _parallel_imaging(scan, spacing)
    directions = scan.bvecs.astype(float) @ (FROM_PATIENT @ unit_axes(affine)).T
    header = xsd.ismrmrdHeader(
        acquisitionSystemInformation=xsd.acquisitionSystemInformationType(receiverChannels=scan.coils),
        # The schema demands a frequency, and a case records none.
        experimentalConditions=xsd.experimentalConditionsType(H1resonanceFrequency_Hz=0),
        encoding=[images, *(_encoding(scan, size, thickness, "cartesian") for size in side_scans)],
        sequenceParameters=xsd.sequenceParametersType(
            TE=[] if scan.echo_time_ms is None else [scan.echo_time_ms],
            diffusionDimension=xsd.diffusionDimensionType("contrast"),
            diffusion=[
                xsd.diffusionType(gradientDirection=xsd.gradientDirectionType(rl=rl, ap=ap, fh=fh), bvalue=b)
                for (rl, ap, fh), b in zip(directions.tolist(), scan.bvals.tolist(), strict=True)
            ],
        ),
        userParameters=xsd.userParametersType(
            userParameterLong=[xsd.userParameterLongType(name=MARK, value=VERSION)]
        ),
    )
    return str(xsd.ToXML(header))


def _encoding(scan: Acquisition, size: tuple[int, int], thickness: float, trajectory: str) -> Any:
    space = xsd.encodingSpaceType(
        matrixSize=xsd.matrixSizeType(x=size[1], y=size[0], z=1),
        fieldOfView_mm=xsd.fieldOfViewMm(x=scan.fov_mm[1], y=scan.fov_mm[0], z=thickness),
    )
    return xsd.encodingType(
        encodedSpace=space,
        reconSpace=space,
        encodingLimits=xsd.encodingLimitsType(kspace_encoding_step_1=_limit(size[0], size[0] // 2)),
        trajectory=xsd.trajectoryType(trajectory),
    )


def _limit(count: int, centre: int = 0) -> Any:
    return xsd.limitType(minimum=0, maximum=count - 1, center=centre)


def _parallel_imaging(scan: Acquisition, spacing_mm: float) -> Any:
    lines = np.zeros(0, int) if scan.lines is None else np.unique(scan.lines[0][scan.lines[0] >= 0])
    acceleration = int(np.diff(lines).max(initial=1))
    calibrated = scan.calibration is not None
    multiband = xsd.multibandType(
        spacing=[xsd.multibandSpacingType(dZ=(np.arange(scan.slices) * spacing_mm).tolist())],
        deltaKz=_cycles_per_line(scan) / spacing_mm,
        multiband_factor=scan.slices,
        calibration=xsd.multibandCalibrationType("separable2D" if calibrated else "other"),
        calibration_encoding=int(calibrated),
    )
    return xsd.parallelImagingType(
        accelerationFactor=xsd.accelerationFactorType(
            kspace_encoding_step_1=acceleration, kspace_encoding_step_2=1
        ),
        calibrationMode=xsd.calibrationModeType("separate") if calibrated else None,
        multiband=multiband if scan.slices > 1 else None,
    )


def _cycles_per_line(scan: Acquisition) -> float:
    """Return the CAIPI shift between the first two slices, fitted to the phase of the closest lines."""
    if scan.lines is None or scan.slice_phase is None or scan.slices == 1:
        return 0.0
    acquired = scan.lines >= 0
    ky, first = np.unique(scan.lines[acquired], return_index=True)
    if len(ky) < 2:
        return 0.0
    phase = np.diff(scan.slice_phase[acquired][first, :2].astype(float))[:, 0]
    closest = np.diff(ky) == np.diff(ky).min()
    return float(-np.angle(np.exp(1j * np.diff(phase)[closest]).sum()) / (2 * np.pi * np.diff(ky).min()))
