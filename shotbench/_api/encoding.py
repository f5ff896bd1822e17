"""The public forward model."""

from numbers import Integral

from numpy.typing import ArrayLike

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import checked
from shotbench.core.errors import InputError, expect_type
from shotbench.recon.encoding import Encoding
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import method_maps
from shotbench.recon.sampling import sample_times


def encoding(
    acquisition: Acquisition,
    volume: int = 0,
    *,
    shot_phase: ArrayLike | None = None,
    coil_maps: ArrayLike | None = None,
) -> Encoding:
    """Return the linear operator A that maps images to the k-space of one volume.

    A models the coils, the Fourier transform, the sampling and the folding of multi-band slices. It also
    models off-resonance if the acquisition has a field map, and the Nyquist ghost if it still has its
    ghost reference.

    Parameters:
        acquisition: the scan, Cartesian or not.
        volume: the index of the volume, counted from 0.
        shot_phase: (shot, slice, y, x) in radians. With it, A maps one image (slice, y, x).
            Without it, A maps an image for each shot, (shot, slice, y, x).
        coil_maps: (coil, slice, y, x). By default they are the acquisition's own, or else they are
            estimated by ESPIRiT. That takes time, so pass `A.coil_maps` on to the next volume.

    Returns:
        An operator with `forward`, `adjoint`, `normal`, `H`, `input_shape`, `output_shape`, `to_sigpy`,
        `to_scipy` and `to_torch`. Its output has the shape and the units of `acquisition.kspace[volume]`,
        which is (shot, coil, line, sample), and it is zero in the padding.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> A = shotbench.encoding(case.acquisition, volume=1)
        >>> A.adjoint(case.acquisition.kspace[1]).shape
        (2, 1, 32, 32)
    """
    expect_type("acquisition", acquisition, Acquisition, "case.acquisition")
    if isinstance(volume, bool) or not isinstance(volume, Integral) or not 0 <= volume < acquisition.volumes:
        raise InputError(
            f"volume must be a whole number from 0 to {acquisition.volumes - 1}, not {volume!r}: "
            f"the acquisition has {acquisition.volumes} volume(s)"
        )
    axes = dict(zip(("slice", "y", "x"), acquisition.image_shape[1:], strict=True))
    phase = None
    if shot_phase is not None:
        name = f"shot_phase of volume {volume}"
        phase = checked(name, shot_phase, "real", finite=True, shot=acquisition.shots, **axes).copy()
    if acquisition.field_map_hz is not None:
        sample_times(acquisition)
    if coil_maps is None:
        coil_maps = method_maps(acquisition, Parameters())
    maps = checked("coil_maps", coil_maps, "complex", finite=True, coil=acquisition.coils, **axes)
    return Encoding(acquisition, int(volume), maps.copy(), phase)
