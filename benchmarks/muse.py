"""MUSE on a 4-shot image, against MUSE assembled from sigpy's SenseRecon."""

from collections.abc import Iterator

import numpy as np

import shotbench
from benchmarks.measure import Row, epi4_or_simulated, timed

_CG_STEPS = 30
_DAMPING = 1e-4
_WINDOW = 34


def sigpy_muse(acquisition: shotbench.Acquisition, steps: int = _CG_STEPS) -> np.ndarray:
    """SENSE for each shot, a Hann window on its phase, then SENSE with coil × phase as the maps."""
    import sigpy
    from sigpy.mri.app import SenseRecon

    assert acquisition.coil_maps is not None and acquisition.lines is not None
    maps, (ny, nx) = acquisition.coil_maps[:, 0], acquisition.matrix
    kspace = np.zeros((acquisition.shots, *maps.shape), np.complex64)
    sampled = np.zeros(kspace.shape, np.float32)
    for shot, lines in enumerate(acquisition.lines[0]):
        kspace[shot][:, lines], sampled[shot][:, lines] = acquisition.kspace[0, shot], 1

    def sense(data: np.ndarray, sensitivities: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return SenseRecon(data, sensitivities, _DAMPING, weights, max_iter=steps, show_pbar=False).run()

    shots = np.stack([sense(data, maps, weights) for data, weights in zip(kspace, sampled, strict=True)])
    window = sigpy.resize(np.outer(*[np.hanning(_WINDOW + 1)] * 2), (ny, nx)).astype(np.float32)
    phases = np.exp(1j * np.angle(sigpy.ifft(sigpy.fft(shots, axes=(1, 2)) * window, axes=(1, 2))))
    composite = phases[:, None] * maps
    return np.abs(sense(*(array.reshape(-1, ny, nx) for array in (kspace, composite, sampled))))


def measure() -> Iterator[Row]:
    case, is_epi4 = epi4_or_simulated()
    sigpy_muse(case.acquisition, steps=1)
    shotbench.reconstruct(case.acquisition, "muse")
    their_seconds, theirs = timed(lambda: sigpy_muse(case.acquisition), 3)
    seconds, ours = timed(lambda: shotbench.reconstruct(case.acquisition, "muse").image, 15)
    their_error, error = (shotbench.score(case, image)["nrmse"] for image in (theirs, ours))
    yield Row(f"sigpy, at most {_CG_STEPS} CG steps a solve: NRMSE", their_error)
    yield Row("sigpy: seconds", their_seconds)
    yield Row("muse: NRMSE", error, at_most=0.040 if is_epi4 else 1.05 * their_error)
    yield Row("muse: seconds", seconds)
    yield Row("muse: times faster", their_seconds / seconds, at_least=50)
