"""Draws the manual's pictures of phantoms, sampling and effects: `python docs/draw_effects.py [FOLDER]`."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import shotbench
from shotbench.metrics.comparison import reference_of
from shotbench.operators.fourier import ifft

Panel = tuple[str, Callable[[Axes], object]]

_BRIGHTEST = 0.24
_SCAN = {"matrix": 128, "coils": 16, "directions": 1, "snr": 200, "coil_maps": "true"}


@dataclass
class Scan:
    """A simulated case, and the ways to show it."""

    keys: dict[str, Any] = field(default_factory=dict)
    seed: int = 0

    def __post_init__(self) -> None:
        self.case = shotbench.simulate(shotbench.Scenario(**_SCAN | self.keys), self.seed)
        self.scan, self.truth = self.case.acquisition, self.case.truth

    def image(self, method: str = "known-phase", **parameters: Any) -> np.ndarray:
        return shotbench.reconstruct(self.scan, method, truth=self.truth, **parameters).image[1, 0]

    def panel(self, title: str, method: str = "known-phase", **parameters: Any) -> Panel:
        """With the outline of the brain at rest."""
        image = self.image(method, **parameters)

        def draw(axes: Axes) -> None:
            axes.imshow(image, "gray", vmin=0, vmax=_BRIGHTEST)
            axes.contour(self.truth.mask[0], [0.5], colors="#de8f05", linewidths=0.4)

        return title, draw


def picture(
    title: str, array: np.ndarray, top: float = _BRIGHTEST, colours: str = "gray", low: float = 0
) -> Panel:
    return title, lambda axes: axes.imshow(array, colours, vmin=low, vmax=top, interpolation="nearest")


def phantoms() -> Iterator[Panel]:
    for name in ("brain", "crossings"):
        scan = Scan({"phantom": name, "matrix": 192, "coils": 1, "directions": 12})
        yield picture(f"{name}, b = 1000", scan.truth.dwi[1, 0])
        yield picture("colour FA", (reference_of(scan.case).tensors.colour_fa()[0] / 0.8).clip(0, 1))


def sampling() -> Iterator[Panel]:
    patterns = {
        "4 shots, a colour each": {},
        "acceleration = 2,\ncentre_lines = 8": {"acceleration": 2, "centre_lines": 8},
        "partial_fourier = 0.625,\nskipped_shots = 1": {"partial_fourier": 0.625, "skipped_shots": 1},
        "spiral, 3 of 22\ninterleaves": {"trajectory": "spiral", "acceleration": 8},
    }
    for title, keys in patterns.items():
        scan = Scan({"matrix": 32, "coils": 1, **keys}).scan

        def draw(axes: Axes, scan: shotbench.Acquisition = scan) -> None:
            for shot in range(scan.shots):
                if scan.lines is None:
                    axes.plot(*scan.trajectory[1, shot, 0].T[::-1], color=f"C{shot}", linewidth=0.8)
                else:
                    lines = scan.lines[1, shot]
                    axes.hlines(lines[lines >= 0] - 16, -16, 15, f"C{shot}")
            axes.set(xlim=(-17, 17), ylim=(17, -17), aspect=1)

        yield title, draw


def multiband() -> Iterator[Panel]:
    for shift, title in ((0, "caipi_shift = 0"), (None, "caipi_shift = 1/2")):
        scan = Scan({"multiband": 2, "shots": 1, "caipi_shift": shift})
        folded = np.linalg.norm(ifft(scan.scan.kspace[1, 0]), axis=0)
        yield picture(f"folded, {title}", folded, 1.4 * _BRIGHTEST)
    for index, image in enumerate(scan.truth.dwi[1]):
        yield picture(f"slice {index}", image)


def phase() -> Iterator[Panel]:
    kinds = {"phase_strength": 1, "phase_roughness": 4, "phase_ramp": 1, "phase_pulsation": 10}
    scans = [
        Scan({"background_phase": 0, "phase_strength": float("rough" in key), key: value}, seed=2)
        for key, value in kinds.items()
    ]
    for scan, (key, value) in zip(scans, kinds.items(), strict=True):
        strongest = max(scan.truth.shot_phase[1, :, 0], key=np.std)
        wrapped = np.where(scan.truth.mask[0], np.angle(np.exp(1j * strongest)), np.nan)
        yield picture(f"{key} = {value}", wrapped, np.pi, "twilight_shifted", -np.pi)
    for scan in scans:
        yield scan.panel("ignored, by sense", "sense")


def relaxation() -> Iterator[Panel]:
    for shots in (1, 4):
        scan = Scan({"field_strength": 7, "shots": shots, "snr": 30})
        yield scan.panel(f"7 T, shots = {shots}:\nTE {scan.scan.echo_time_ms:.0f} ms")
    yield Scan({"shots": 1}).panel("one shot, no decay")
    yield Scan({"shots": 1, "t2star_ms": 15}).panel("t2star_ms = 15")


def fields() -> Iterator[Panel]:
    scan = Scan({"b0_hz": 150, "shots": 2})
    yield picture("b0_hz = 150: the field", scan.truth.field_map_hz[0], 150, "RdBu_r", -150)
    yield scan.panel("in 2-shot EPI")
    yield Scan({"b0_hz": 150, "trajectory": "spiral", "shots": 8, "readout_ms": 30}).panel(
        "in a 30 ms spiral"
    )
    yield Scan({"eddy_hz": 150, "shots": 2}).panel("eddy_hz = 150")


def ghosts() -> Iterator[Panel]:
    plain = {"shots": 1, "phase_strength": 0}
    linear = Scan({"ghost_phase": 0.4, "ghost_shift": 0.5, **plain})
    oblique = Scan({"ghost_oblique": 0.4, **plain})
    for title, scan in (("ghost_phase = 0.4,\nghost_shift = 0.5", linear), ("ghost_oblique = 0.4", oblique)):
        yield picture(title, scan.image("sense", ghost_correction=False) ** 0.5, _BRIGHTEST**0.5)
        yield picture("corrected\n(square-root scale)", scan.image("sense") ** 0.5, _BRIGHTEST**0.5)


def motion() -> Iterator[Panel]:
    yield Scan().panel("at rest")
    for key, value in (("motion_mm", 2), ("motion_degrees", 3)):
        yield Scan({key: value}).panel(f"{key} = {value}")


def noise() -> Iterator[Panel]:
    scan = Scan({"noise_correlation": 0.8, "snr": 10})
    covariance = np.abs(scan.scan.noise_covariance)
    yield picture("noise_correlation = 0.8:\nthe covariance", covariance, covariance.max(), "viridis")
    yield scan.panel("as acquired", prewhitening=False)
    yield scan.panel("prewhitened")


def cohort() -> Iterator[Panel]:
    scans = [
        Scan({"patient": "still", "matrix": 160, "coils": 32, "directions": 12}, seed) for seed in range(4)
    ]
    for seed, scan in enumerate(scans):
        yield picture(f"seed {seed}, b = 1000", scan.truth.dwi[1, 0], 0.3)
    for scan in scans:
        yield picture("colour FA", (reference_of(scan.case).tensors.colour_fa()[0] / 0.7).clip(0, 1))


def tissue() -> Iterator[Panel]:
    """The shots of one volume, with a gradient that points nearly along z."""
    keys = {"patient": "still", "directions": 3, "slice_mm": 5, "background_phase": 0, "object_phase": 0}
    truth = Scan(keys | {"shots": 8, "slice_thickness_mm": 5, "head_turn_degrees_per_s": 0.05}).truth
    phases, gains = truth.shot_phase[3, :, 0], truth.shot_gain[3, :, 0]
    order = np.argsort([phase[truth.mask[0]].std() for phase in phases])
    for title, shot in (
        ("a quiet shot", order[0]),
        ("a typical shot", order[4]),
        ("a shot in systole", order[-1]),
    ):
        wrapped = np.where(truth.head_mask[0], np.angle(np.exp(1j * phases[shot])), np.nan)
        yield picture(title, wrapped, np.pi, "twilight_shifted", -np.pi)
    yield picture("the signal that it keeps", np.where(truth.mask[0], gains[order[-1]], 0), 1)


def patients() -> Iterator[Panel]:
    head = {"phantom": "cohort", "slice_mm": -8, "shots": 2}
    field = Scan(head | {"head_field": 1, "opposed_blips": True})
    inside = np.where(field.truth.mask[0], field.truth.field_map_hz[0], np.nan)
    yield picture("head_field = 1", inside, 60, "RdBu_r", -60)
    yield field.panel("with opposed_blips")
    yield Scan(head | {"residual_fat": 0.2}).panel("residual_fat = 0.2")
    yield Scan(head | {"spoilt_shot_rate": 0.5}, seed=1).panel("spoilt_shot_rate = 0.5")
    restless = Scan({"patient": "restless", "slice_mm": 0, "coils": 32}, seed=1)
    yield picture('"restless": the truth', restless.truth.dwi[1, 0])
    for method in ("muse", "known-phase", "known-all"):
        yield restless.panel(method, method)


PICTURES = (
    phantoms,
    cohort,
    tissue,
    patients,
    sampling,
    multiband,
    phase,
    relaxation,
    fields,
    ghosts,
    motion,
    noise,
)


def draw(panels: list[Panel], path: Path) -> None:
    columns, rows = min(len(panels), 4), -(-len(panels) // 4)
    figure = Figure(figsize=(2.1 * columns, 2.45 * rows), layout="constrained")
    for axes, (title, fill) in zip(figure.subplots(rows, columns).flat, panels, strict=True):
        fill(axes)
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    figure.savefig(path, dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "images" / "effects"
    folder.mkdir(parents=True, exist_ok=True)
    for panels in PICTURES:
        draw(list(panels()), folder / f"{panels.__name__}.png")
