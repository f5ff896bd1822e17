"""The cohort with tissue phase, beside measured scans. The subjects are those of the test set."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from time import process_time

import numpy as np

import shotbench
from benchmarks import realism_images as images
from benchmarks.measure import MissingDataError, Row, data_file, in_fresh_process, peak_gb, reference_case
from benchmarks.realism_phase import phase_left

_METHODS = (
    *("sense", "muse", "tv-muse", "mussels", "irls-mussels", "sr-mussels", "rank-mussels"),
    *("shot-llr", "pocs-ice", "julep", "joint-phase", "joint-robust"),
)
_SCAN = {"patient": "still", "matrix": 120, "directions": 3}
_SUBJECTS = 6
_WEIGHTED_SNR = 20  # of the measured cases: the mean diffusion-weighted signal over the noise
_FACTOR = 1.5


def measure() -> Iterator[Row]:
    yield from _speed()
    yield from _simulated()
    try:
        yield from _measured()
        measured = {shots: _errors(reference_case(f"vivo{shots}")) for shots in (4, 8)}
    except MissingDataError as reason:
        print(f"The measured scans are left out, since {reason}\n")
        measured = {}
    for shots in (4, 8):
        ours = np.mean([_errors(like_the_measured_cases(shots, seed)) for seed in range(_SUBJECTS)], axis=0)
        for index, method in enumerate(_METHODS, start=1):
            what, ratio = f"{shots} shots, {method} over known-phase", ours[index] / ours[0]
            if shots not in measured:
                yield Row(what, ratio)
                continue
            theirs = measured[shots][index] / measured[shots][0]
            yield Row(f"{what} (measured: {theirs:.3g})", ratio, theirs / _FACTOR, theirs * _FACTOR)


def like_the_measured_cases(shots: int, seed: int, **keys: object) -> shotbench.Case:
    """Return one diffusion-weighted volume of a subject, at the SNR of the measured cases."""
    keys, volume = _SCAN | {"shots": shots} | keys, 1 + seed % 3
    truth = shotbench.simulate(shotbench.Scenario(**keys), seed).truth
    b0, weighted = (float(truth.dwi[index][truth.mask].mean()) for index in (0, volume))
    case = shotbench.simulate(shotbench.Scenario(**keys, snr=_WEIGHTED_SNR * b0 / weighted), seed)

    def only(owner: object, names: str) -> object:
        parts = {name: getattr(owner, name) for name in names.split()}
        return replace(owner, **{name: part[[volume]] for name, part in parts.items() if part is not None})

    scan = only(case.acquisition, "kspace lines line_times_ms slice_phase bvals bvecs")
    return shotbench.Case(scan, only(case.truth, "dwi shot_phase shot_gain motion"))


def _errors(case: shotbench.Case) -> list[float]:
    methods = ("known-phase", *_METHODS)
    results = (shotbench.reconstruct(case.acquisition, method, truth=case.truth) for method in methods)
    return [shotbench.score(case, result, "nrmse")["nrmse"] for result in results]


def _simulated() -> Iterator[Row]:
    yield Row("NRMSE of the nearest of 20 other subjects", images.simulated_nearest_error(), at_least=0.15)
    yield Row("the same, all at one height", images.simulated_nearest_error(slice_mm=16), at_least=0.15)
    yield Row("error left by the best blur", images.simulated_error_left_by_blur(), at_least=0.85)
    low, middle, high = images.simulated_fa_percentiles()
    yield Row("FA, 10th percentile", low, at_least=0.04)
    yield Row("FA, median", middle)
    yield Row("FA, 90th percentile", high, 0.45, 0.62)
    cases = (shotbench.simulate(shotbench.Scenario(**_SCAN, coils=1), seed) for seed in range(20))
    left = np.array([phase_left(case, volume) for case in cases for volume in (1, 2, 3)])
    yield Row("phase: standard deviation (rad)", left[:, 0].mean())
    for what, values, bounds in (("a plane", left[:, 1], (0.28, 1.2)), ("order 6", left[:, 2], (0.1, 0.3))):
        low, high = np.percentile(values, (10, 90))
        yield Row(f"phase left by {what} (80% of volumes: {low:.2f} to {high:.2f})", values.mean(), *bounds)


def _measured() -> Iterator[Row]:
    left = images.measured_error_left_by_blur(data_file("cases/vivo4.h5"))
    yield Row("measured: error left by the best blur", left)
    fa = images.measured_fa_percentiles(data_file("scans/dti/dwi.nii.gz").parent)
    yield from (
        Row(f"measured: FA, {n}th percentile", v) for n, v in zip(images.PERCENTILES, fa, strict=True)
    )
    phases = zip(("a constant", "a plane", "order 6"), phase_left(reference_case("vivo4"), 0), strict=True)
    yield from (Row(f"measured: phase left by {what}", value) for what, value in phases)


def _speed() -> Iterator[Row]:
    cohort, brain, gigabytes = in_fresh_process(_time_new_subjects)
    yield Row("seconds for a new subject at 96², 32 coils, 4 shots, 1 direction", cohort)
    yield Row("the same over a new slice of brain", cohort / brain, at_most=0.7)
    yield Row("peak memory (GB)", gigabytes, at_most=1)


def _time_new_subjects() -> tuple[float, float, float]:
    def seconds(seed: int, **keys: object) -> float:
        start = process_time()
        shotbench.simulate(shotbench.Scenario(matrix=96, directions=1, **keys), seed)
        return process_time() - start

    cohort, gigabytes = median(seconds(seed, patient="still") for seed in range(9)), peak_gb()
    return cohort, median(seconds(0, slice_mm=float(height)) for height in range(7)), gigabytes
