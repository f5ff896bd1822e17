"""From a scenario to its cases: reads the files that it names, and hands arrays to the simulator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid
from shotbench.core.limits import check_matrix
from shotbench.core.scenario import NIFTI_SUFFIXES, PATH_KEYS, SMALLEST_MATRIX, Scenario, pair
from shotbench.core.threads import one_thread
from shotbench.formats.fsl import read_gradients, sidecar
from shotbench.formats.measured_kspace import read_kspace
from shotbench.formats.nifti import read_dwi_slice
from shotbench.metrics.tensor import fit_tensors, tensor_obstacle
from shotbench.phantoms.brain import brain, check_slices
from shotbench.phantoms.directions import single_shell
from shotbench.phantoms.measured_dwi import measured_dwi
from shotbench.simulators.scan import planned_lines, scan_measured, scan_phantom

_NOMINAL_BVALUE = 1000.0


@dataclass(frozen=True, eq=False)
class Source:
    """A scenario whose files are read and whose sizes are checked, ready to be scanned."""

    gradients: GradientTable
    files: list[Path]
    scan: Callable[[int], Case]

    @one_thread()
    def simulate(self, seed: int) -> Case:
        case = self.scan(checked_seed(seed))
        truth = case.truth
        assert truth is not None and truth.dwi is not None and truth.mask is not None
        if tensor_obstacle(self.gradients) is not None:
            return case
        return Case(
            case.acquisition, replace(truth, fa=fit_tensors(truth.dwi, self.gradients, truth.mask).fa)
        )


def open_source(scenario: Scenario) -> Source:
    return {"phantom": _built_in, "dwi": _user_dwi, "kspace": _measured}[scenario.source](scenario)


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"a seed must be a whole number from 0 up, not {seed!r}")
    return int(seed)


def with_paths(values: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Scenario keys, with `change` applied to those that name a file."""

    def is_path(key: str, value: object) -> bool:
        return (
            key in PATH_KEYS
            and isinstance(value, str)
            and (key != "phantom" or value.lower().endswith(NIFTI_SUFFIXES))
        )

    return {key: change(value) if is_path(key, value) else value for key, value in values.items()}


def from_folder(folder: Path) -> Callable[[str], str]:
    """Paths in a file are relative to the folder that holds it."""
    return lambda path: str(folder / _path(path))


def _path(text: str) -> Path:
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def _built_in(scenario: Scenario) -> Source:
    assert scenario.directions is not None and scenario.bvalue is not None and scenario.slice_mm is not None
    assert scenario.coils is not None and scenario.oversampling is not None
    matrix, slices = pair(scenario.matrix), (scenario.slice_mm,)
    planned_lines(scenario, matrix, scenario.directions + 1, scenario.coils)
    check_slices(slices)
    gradients = single_shell(scenario.directions, scenario.bvalue)
    grid = Grid(matrix, pair(scenario.fov_mm)).finer(scenario.oversampling)
    return Source(
        gradients, [], lambda seed: scan_phantom(brain(grid, gradients, slices), matrix, scenario, seed)
    )


def _user_dwi(scenario: Scenario) -> Source:
    assert scenario.phantom is not None and scenario.coils is not None and scenario.oversampling is not None
    path = _path(scenario.phantom)
    data = read_dwi_slice(path, scenario.slice_index)
    table, files = _gradient_files(scenario, path, len(data.dwi))
    with located(path):
        if not table.is_b0.any():
            raise InputError("there is no b=0 volume (b ≤ 50), which the SNR and the calibration scan need")
        b0, weighted = np.flatnonzero(table.is_b0), np.flatnonzero(~table.is_b0)
        if scenario.directions is None:
            order = [b0[0], *np.delete(np.arange(len(table)), b0[0])]
        elif scenario.directions <= len(weighted):
            order = [b0[0], *weighted[: scenario.directions]]
        else:
            raise InputError(f"directions = {scenario.directions}, but the file has only {len(weighted)}")
        gradients = GradientTable(table.bvals[order], table.bvecs[order] @ data.from_fsl.T)
        matrix = pair(scenario.matrix or data.dwi.shape[-2:])
        check_matrix(matrix, SMALLEST_MATRIX)
        planned_lines(scenario, matrix, len(order), scenario.coils)
        phantom = measured_dwi(
            Grid(matrix, data.fov_mm).finer(scenario.oversampling), gradients, data.dwi[order]
        )
    return Source(gradients, [path, *files], lambda seed: scan_phantom(phantom, matrix, scenario, seed))


def _measured(scenario: Scenario) -> Source:
    assert scenario.kspace is not None and scenario.axes is not None
    path = _path(scenario.kspace)
    kspace = read_kspace(path, scenario.axes, scenario.variable, scenario.slice_index)
    if len(kspace) == 1 and scenario.bval_file is None and scenario.bvec_file is None:
        gradients = GradientTable(np.array([scenario.bvalue or _NOMINAL_BVALUE]), np.eye(3)[:1])
        files: list[Path] = []
    elif scenario.bvalue is None:
        gradients, files = _gradient_files(scenario, path, len(kspace))
    else:
        raise InputError("the key 'bvalue' does not apply where a bval file gives the b-values; remove it")
    planned_lines(scenario, kspace.shape[-2:], *kspace.shape[:2])
    fov_mm = pair(scenario.fov_mm)
    return Source(
        gradients, [path, *files], lambda seed: scan_measured(kspace, fov_mm, gradients, scenario, seed)
    )


def _gradient_files(scenario: Scenario, data: Path, volumes: int) -> tuple[GradientTable, list[Path]]:
    bval = _path(scenario.bval_file) if scenario.bval_file else sidecar(data, "bval")
    bvec = _path(scenario.bvec_file) if scenario.bvec_file else sidecar(data, "bvec")
    return read_gradients(bval, bvec, volumes), [bval, bvec]
