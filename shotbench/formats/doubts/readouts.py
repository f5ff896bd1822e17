"""Checks that the readouts lie where the case puts them in k-space."""

from shotbench.calibration.echo_position import echo_of, misplaced_radius
from shotbench.calibration.line_reversal import has_reversed_lines
from shotbench.core.acquisition import Acquisition


def reversed_lines(scan: Acquisition) -> str | None:
    if not has_reversed_lines(scan):
        return None
    return (
        "every second line seems to be reversed, so the image will have a mirrored ghost. The lines that EPI "
        "reads backwards are probably still in the order of time. For an array, give flip_backward=true and "
        "say with backward_lines which they are. In an ISMRMRD file, they need the flag ACQ_IS_REVERSE"
    )


def misplaced_echo(scan: Acquisition) -> str | None:
    if (radius := misplaced_radius(scan)) is not None:
        return (
            f"the echo lies {radius:.0f} cycles per field of view from the centre of k-space. The trajectory "
            "probably does not belong to these samples, or its order differs; check trajectory_file and axes"
        )
    if (echo := echo_of(scan)) is None or not echo.misplaced.any():
        return None
    ky, kx = (round(k) for k in echo.position)
    if echo.misplaced[0]:
        return (
            f"the echo lies {abs(ky)} lines {'after' if ky > 0 else 'before'} the stated centre of k-space. "
            "This is probably a partial Fourier scan whose centre is not recorded. For raw data, give the "
            "number of the echo's line as centre_line"
        )
    return (
        f"the echo lies {abs(kx)} samples {'after' if kx > 0 else 'before'} the middle of the readout. This "
        "is probably a partial echo, which is not supported; for an array, check also that x is the readout "
        "in axes"
    )
