"""Draws the pictures of the manual's first pages: `python docs/draw_introduction.py [FOLDER]`."""

import re
import sys
from collections.abc import Sequence
from contextlib import chdir
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

import shotbench
from shotbench.cli.main import app
from shotbench.operators.fourier import ifft

Panel = tuple[str, np.ndarray]

_HERE = Path(__file__).resolve().parent
_SCAN = shotbench.Scenario(patient="still", matrix=192, coils=16, shots=4, directions=6, snr=100)
_SEED, _VOLUME = 0, 1
_PANEL_PIXELS, _TITLE_PIXELS = 256, 34


def grey(image: np.ndarray, white: float) -> np.ndarray:
    return colormaps["gray"](abs(image) / white)[..., :3]


def cyclic(phase: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return colormaps["twilight"](phase / (2 * np.pi) % 1)[..., :3] * mask[..., None]


def draw(rows: Sequence[Sequence[Panel]], path: Path) -> None:
    height = _PANEL_PIXELS + _TITLE_PIXELS
    size = (_PANEL_PIXELS * len(rows[0]) / 100, height * len(rows) / 100)
    figure = Figure(figsize=size, facecolor="black")
    for row, panels in enumerate(reversed(rows)):
        for column, (title, colours) in enumerate(panels):
            corner = (column / len(panels), row / len(rows))
            axes = figure.add_axes((*corner, 1 / len(panels), _PANEL_PIXELS / height / len(rows)))
            axes.imshow(colours.clip(0, 1), interpolation="lanczos")
            axes.set_title(title, color="white", fontsize=13, pad=4)
            axes.set_axis_off()
    figure.savefig(buffer := BytesIO(), dpi=100)
    Image.open(buffer).convert("RGB").save(path, optimize=True)


def introduction(folder: Path) -> None:
    case = shotbench.simulate(_SCAN.replace(coil_maps="true"), _SEED)
    scan, truth = case.acquisition, case.truth
    head, (b0, weighted) = truth.head_mask[0], truth.dwi[[0, _VOLUME], 0]
    white = 1.1 * np.percentile(weighted[truth.mask[0]], 99.5)
    sense, muse = (shotbench.reconstruct(scan, method).image[:, 0] for method in ("sense", "muse"))
    # The b=0 volume has only the phase that all shots share.
    phases = truth.shot_phase[_VOLUME, :, 0] - truth.shot_phase[0, 0, 0]
    shown = np.argmax(phases[:, head].std(axis=1))
    true_image = ("Diffusion-weighted", grey(weighted, white))

    phantom = [
        ("b = 0", grey(b0, np.percentile(b0[head], 99.5))),
        true_image,
        ("Colour FA", shotbench.tensor_maps(case, truth.dwi).colour_fa[0] / 0.7),
        ("Phase of one shot", cyclic(phases[shown], head)),
        ("Ghosts, if uncorrected", grey(sense[_VOLUME], white)),
    ]
    draw([phantom], folder / "phantom.png")

    kspace = np.zeros((scan.shots, *scan.kspace.shape[2:3], *weighted.shape), complex)
    for shot, lines in enumerate(scan.lines[_VOLUME]):
        kspace[shot][:, lines[lines >= 0]] = scan.kspace[_VOLUME, shot][:, lines >= 0]
    folded = np.linalg.norm(ifft(kspace), axis=1)
    centre = slice(len(weighted) // 2 - 16, len(weighted) // 2 + 16)
    size = np.log1p(np.linalg.norm(kspace, axis=1)[:, centre, centre] / white)
    enlarged = [np.pad(np.kron(lines, np.ones((7, 7))), 16) for lines in size]
    shots = [
        [(f"Shot {shot}: k-space", grey(lines, 0.7 * size.max())) for shot, lines in enumerate(enlarged)],
        [(f"Shot {shot}: image", grey(image, 0.55 * white)) for shot, image in enumerate(folded)],
        [(f"Shot {shot}: phase", cyclic(phase, head)) for shot, phase in enumerate(phases)],
    ]
    draw(shots[:2], folder / "introduction/shots.png")
    draw(shots[2:], folder / "introduction/phases.png")

    ghosts = [
        ("The truth", true_image[1]),
        ("Phase ignored (SENSE)", grey(sense[_VOLUME], white)),
        ("Phase estimated (MUSE)", grey(muse[_VOLUME], white)),
    ]
    draw([ghosts], folder / "introduction/ghosts.png")

    coil = abs(scan.coil_maps[0, 0, ..., None])
    with_phase = cyclic(phases[shown], head) * (0.3 + true_image[1])
    model = [
        ("1. The image", true_image[1]),
        ("2. × the shot phase", with_phase),
        ("3. × a coil map", with_phase * (coil / np.percentile(coil[head], 90)).clip(0, 1)),
        ("4. Fourier, and sampling", shots[0][shown][1]),
    ]
    draw([model], folder / "introduction/model.png")


def tutorial(folder: Path) -> None:
    """Follow the tutorial up to its study, and keep the pictures that it makes."""
    page = (_HERE / "tutorial.md").read_text("utf-8")
    with TemporaryDirectory() as temporary, chdir(temporary):
        for command in re.findall("^shotbench (?!run)(.*)", page, re.M):
            app(command.split(), standalone_mode=False)
        for code in re.findall("```python\n(.*?)```", page, re.S):
            exec(code, {})
        for path in Path().glob("*.png"):
            Image.open(path).convert("RGB").save(folder / "introduction" / path.name, optimize=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else _HERE / "images"
    (folder / "introduction").mkdir(parents=True, exist_ok=True)
    introduction(folder)
    tutorial(folder)
