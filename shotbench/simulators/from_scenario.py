"""From a scenario to its cases: reads the files that it names, and hands arrays to the simulator."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import DataWarning, InputError, located
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid
from shotbench.core.limits import check_matrix
from shotbench.core.patient_keys import SPLITS
from shotbench.core.recent import Recent
from shotbench.core.scenario import PHANTOMS, Scenario, pair, shells
from shotbench.core.scenario_keys import SMALLEST_MATRIX
from shotbench.core.settings import user_path
from shotbench.core.threads import one_thread
from shotbench.formats.containers.nifti import read_dwi_slices
from shotbench.formats.gradients import length_doubt, read_fsl, read_scanner_table, sidecar
from shotbench.formats.raw.measured_kspace import read_kspace
from shotbench.formats.raw.measured_maps import read_field_map, read_shot_phases
from shotbench.formats.raw.measured_spiral import read_spiral_kspace, read_trajectory
from shotbench.phantoms.brain import SLICE_RANGE_MM, brain, check_slices, coil_heights
from shotbench.phantoms.brainweb import brainweb
from shotbench.phantoms.cohort import cohort
from shotbench.phantoms.crossings import crossings
from shotbench.phantoms.directions import even_shells, subset_of_shells
from shotbench.phantoms.measured_dwi import measured_dwi
from shotbench.phantoms.phantom import Phantom
from shotbench.simulators.falling_slices import falls, with_falling_slices
from shotbench.simulators.protocol import Protocol, plan
from shotbench.simulators.scan import scans, single_band_scans
from shotbench.simulators.streams import checked_seed
from shotbench.simulators.subject import Subject, measured_subject, phantom_subject, slice_offsets
from shotbench.solvers.tensor_fit import fit_tensors, tensor_obstacle

PhantomMaker = Callable[[Grid, GradientTable, tuple[float, ...]], Phantom]
"""Makes a phantom on a grid, for these gradients and at these heights in mm."""

_NOMINAL_BVALUE = 1000.0
# Our axes run left, back and up. That is right-handed, so FSL negates x.
_FROM_FSL, _FROM_SCANNER = np.diag([-1, 1, 1]), np.diag([-1, -1, 1])
_RECENT_SUBJECTS: Recent[Phantom] = Recent(limit=3 * 256**2)  # in voxels of the simulator's grid


@dataclass(frozen=True, eq=False)
class Simulation:
    """A scenario whose files are read and whose sizes are checked, ready to be scanned."""

    protocol: Protocol
    files: list[Path]
    coils: int
    subject: Callable[[int], Subject]
    falling_mm: tuple[float, ...] | None = None
    """The heights of the slices, if each one lies below the one before it."""

    def simulate(self, seed: int, repeat: int = 0) -> Case:
        """Return the case of this seed. Another `repeat` gives the same scan with other noise."""
        return self.draws(seed, [repeat])[0]

    @one_thread()
    def draws(self, seed: int, repeats: Sequence[int]) -> list[Case]:
        """Return the case of each repeat. This is faster than to simulate them one by one."""
        gradients = self.protocol.gradients
        cases = scans(self._scanned(seed), self.protocol, self._number(seed), repeats)
        truth, acquisitions = cases[0].truth, [case.acquisition for case in cases]
        if self.falling_mm is not None:
            acquisitions = [with_falling_slices(own, self.falling_mm) for own in acquisitions]
        assert truth is not None and truth.dwi is not None and truth.mask is not None
        if tensor_obstacle(gradients) is None:
            truth = replace(truth, fa=fit_tensors(truth.dwi, gradients, truth.mask).fa)
        return [Case(acquisition, truth) for acquisition in acquisitions]

    @one_thread()
    def single_bands(self, seed: int, repeat: int = 0) -> list[Case]:
        return single_band_scans(self._scanned(seed), self.protocol, self._number(seed), repeat)

    def _scanned(self, seed: int) -> Subject:
        named = self.protocol.scenario.subject
        return self.subject(self._number(seed if named is None else named))

    def _number(self, seed: int) -> int:
        """Return the number from which everything is drawn. The cohort's three sets never share one."""
        seed, keys = checked_seed(seed), self.protocol.scenario
        return len(SPLITS) * seed + SPLITS.index(keys.cohort_split) if keys.phantom == "cohort" else seed


def prepare_simulation(scenario: Scenario, own_phantom: PhantomMaker | None = None) -> Simulation:
    """Read the scenario's files and check its sizes. `own_phantom` makes a user's phantom."""
    if scenario.source == "phantom":
        simulation = _modelled(scenario, own_phantom)
    else:
        simulation = _user_dwi(scenario) if scenario.source == "dwi" else _measured(scenario)
    return _with_measured_maps(simulation)


def _with_measured_maps(simulation: Simulation) -> Simulation:
    protocol, keys = simulation.protocol, simulation.protocol.scenario
    if keys.phase_file is not None:
        weighted = int(np.count_nonzero(~protocol.gradients.is_b0))
        phases = read_shot_phases(keys, protocol.grid, keys.shots * keys.averages, weighted)
        protocol = replace(protocol, measured_phase=phases)
    if keys.field_file is not None:
        protocol = replace(protocol, measured_field_hz=read_field_map(keys, protocol.grid))
    files = [user_path(name) for name in (keys.phase_file, keys.field_file) if name is not None]
    return replace(simulation, protocol=protocol, files=simulation.files + files)


def _modelled(scenario: Scenario, own_phantom: PhantomMaker | None) -> Simulation:
    assert scenario.coils is not None and scenario.oversampling is not None
    files: list[Path] = []
    if scenario.bvalue is not None:
        gradients = even_shells(shells(scenario))
    else:
        table, files = _gradient_files(scenario, Path(), None, _FROM_FSL, _FROM_SCANNER)
        if not table.is_b0.any():
            table = GradientTable(np.append(0, table.bvals), np.vstack([np.zeros(3), table.bvecs]))
        gradients, _ = _b0_first(table, scenario.directions)
    grid, coils = Grid(pair(scenario.matrix), pair(scenario.fov_mm)), scenario.coils
    protocol, fine = plan(scenario, grid, gradients, coils), grid.finer(scenario.oversampling)
    offsets = slice_offsets(scenario.multiband, scenario.slice_gap_mm)
    # Where each subject draws its own slice, the group must at least fit into the head.
    middle = float(np.mean(SLICE_RANGE_MM)) if scenario.slice_mm is None else scenario.slice_mm
    heights = tuple(middle + z for z in offsets)
    if scenario.phantom not in PHANTOMS:
        assert own_phantom is not None
        own = partial(own_phantom, fine, gradients, heights)
        return Simulation(protocol, files, coils, lambda _: phantom_subject(own(), protocol, coils))
    check_slices(heights)
    if scenario.phantom == "cohort":
        drawn = partial(_cohort, fine, gradients, offsets_mm=offsets, slice_mm=scenario.slice_mm)
        return Simulation(
            protocol, files, coils, lambda number: phantom_subject(drawn(number), protocol, coils)
        )
    if scenario.phantom == "crossings":
        pixel_mm = max(size / n for size, n in zip(grid.fov_mm, grid.matrix, strict=True))
        phantom = partial(
            crossings, fine, gradients, coil_heights(heights), scenario.crossing_angle, pixel_mm
        )
    elif scenario.subject is not None:
        anatomy = brainweb(scenario.subject)
        phantom, files = partial(brain, fine, gradients, heights, anatomy), [*files, anatomy.path]
    else:
        phantom = partial(brain, fine, gradients, heights)
    return Simulation(protocol, files, coils, lambda _: phantom_subject(phantom(), protocol, coils))


def _cohort(
    grid: Grid, gradients: GradientTable, number: int, offsets_mm: tuple[float, ...], slice_mm: float | None
) -> Phantom:
    """Return a subject of the cohort. A study scans it in many ways, so the last few are kept."""
    key = (grid, gradients.bvals.tobytes(), gradients.bvecs.tobytes(), number, offsets_mm, slice_mm)
    make = partial(cohort, grid, gradients, number, offsets_mm=offsets_mm, slice_mm=slice_mm)
    return _RECENT_SUBJECTS.get(key, prod(grid.matrix) * len(offsets_mm), make)


def _user_dwi(scenario: Scenario) -> Simulation:
    assert scenario.phantom is not None and scenario.coils is not None and scenario.oversampling is not None
    path, coils = user_path(scenario.phantom), scenario.coils
    data = read_dwi_slices(path, scenario.slice_index, scenario.multiband)
    table, files = _gradient_files(scenario, path, len(data.dwi), data.from_fsl, data.from_scanner)
    with located(path):
        if not table.is_b0.any():
            raise InputError("there is no b=0 volume (b ≤ 50), which the SNR and the calibration scan need")
        gradients, order = _b0_first(table, scenario.directions)
        grid = Grid(pair(scenario.matrix or data.dwi.shape[-2:]), data.fov_mm)
        check_matrix(grid.matrix, SMALLEST_MATRIX)
        protocol = plan(scenario, grid, gradients, coils)
        phantom = measured_dwi(grid.finer(scenario.oversampling), gradients, data.dwi[order], data.heights_mm)
    falling = data.heights_mm if falls(data.heights_mm) else None
    return Simulation(
        protocol, [path, *files], coils, lambda _: phantom_subject(phantom, protocol, coils), falling
    )


def _measured(scenario: Scenario) -> Simulation:
    assert scenario.kspace is not None and scenario.axes is not None
    path = user_path(scenario.kspace)
    read = read_spiral_kspace if scenario.source == "spiral" else read_kspace
    kspace = read(path, scenario.axes, scenario.variable, scenario.slice_index, scenario.multiband)
    if len(kspace) == 1 and scenario.bval_file is None and scenario.bvec_file is None:
        gradients = GradientTable(np.array([scenario.bvalue or _NOMINAL_BVALUE]), np.eye(3)[:1])
        files: list[Path] = []
    elif scenario.bvalue is None:
        gradients, files = _gradient_files(scenario, path, len(kspace), np.eye(3), np.eye(3))
    else:
        raise InputError("the key 'bvalue' does not apply where a bval file gives the b-values; remove it")
    grid, trajectory = Grid(pair(scenario.matrix or kspace.shape[-2:]), pair(scenario.fov_mm)), None
    if scenario.trajectory_units is not None:
        files.append(user_path(scenario.trajectory_file or scenario.kspace))
        if files[-1] == path and scenario.trajectory_variable is None:
            raise InputError(
                "a measured spiral needs trajectory_file, or trajectory_variable if its .mat file has it"
            )
        trajectory = read_trajectory(
            files[-1],
            scenario.trajectory_variable,
            scenario.trajectory_units,
            scenario.axes,
            kspace,
            grid.matrix,
        )
    protocol = plan(scenario, grid, gradients, kspace.shape[1], trajectory)
    return Simulation(protocol, [path, *files], kspace.shape[1], lambda _: measured_subject(kspace, protocol))


def _gradient_files(
    scenario: Scenario, data: Path, volumes: int | None, from_fsl: Array, from_scanner: Array
) -> tuple[GradientTable, list[Path]]:
    """The table along our axes, and the files that it came from."""
    if scenario.gradient_file is not None:
        files = [user_path(scenario.gradient_file)]
        table, turn = read_scanner_table(files[0], volumes), from_scanner
    else:
        named = {"bval": scenario.bval_file, "bvec": scenario.bvec_file}
        files = [sidecar(data, kind) if name is None else user_path(name) for kind, name in named.items()]
        table, turn = read_fsl(files[0], files[1], volumes), from_fsl
    if (doubt := length_doubt(table)) is not None:
        warnings.warn(f"{files[-1]}: {doubt}", DataWarning, stacklevel=1)
    return GradientTable(table.bvals, table.bvecs @ turn.T), files


def _b0_first(
    table: GradientTable, directions: int | tuple[int, ...] | None
) -> tuple[GradientTable, list[int]]:
    """All volumes, or else one b=0 volume and `directions` well-spread others; and their indices."""
    first, weighted = int(np.argmax(table.is_b0)), np.flatnonzero(~table.is_b0).tolist()
    if not isinstance(directions, int):
        order = [first, *(volume for volume in range(len(table)) if volume != first)]
    elif directions <= len(weighted):
        order = [first, *subset_of_shells(table, directions)]
    else:
        raise InputError(f"directions = {directions}, but the gradient table has only {len(weighted)}")
    return GradientTable(table.bvals[order], table.bvecs[order]), order
