"""The family of scenarios from which a data set draws: fixed keys, and keys with ranges or choices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from shotbench.core.digests import file_digest
from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.patient_keys import SPLITS
from shotbench.core.scenario import PATH_KEYS, Scenario, pair
from shotbench.core.settings import user_path
from shotbench.datasets.draws import Choices, Draw, check_not_a_bare_range, plain, read_draw
from shotbench.simulators.from_scenario import prepare_simulation
from shotbench.simulators.streams import stream

_MOST_COMBINATIONS = 256
_SMALLEST_CALIBRATION = 16  # ESPIRiT needs this many samples along each axis
_FILE_KEYS = tuple(key for key in PATH_KEYS if key != "phantom")


@dataclass(frozen=True)
class ScenarioFamily:
    """Scenarios of one split of the cohort, which share the `fixed` keys and differ in the `drawn` keys."""

    split: str
    fixed: dict[str, Any]
    drawn: dict[str, Draw]

    def scenario(self, number: int) -> Scenario:
        """Return the scenario of one subject. Each key has a random stream of its own."""
        split = SPLITS.index(self.split)
        values = {key: draw.drawn(stream(number, f"draw {key}", split)) for key, draw in self.drawn.items()}
        return self.with_values(values)

    def with_values(self, values: dict[str, Any]) -> Scenario:
        return Scenario(**self.fixed, **values, phantom="cohort", cohort_split=self.split)

    def description(self) -> dict[str, Any]:
        """Return the keys as they are written. A file is given by its digest, so that it may be moved."""
        keys = self.fixed | {key: draw.written for key, draw in self.drawn.items()}
        for key in keys.keys() & _FILE_KEYS:
            paths = self.drawn[key].samples if key in self.drawn else (self.fixed[key],)
            keys[key] = {"sha256": tuple(file_digest(path) or "missing" for path in paths)}
        return dict(sorted(keys.items()))


def scenario_family(keys: Mapping[str, Any], split: str) -> ScenarioFamily:
    """Read and validate scenario keys, in which a table stands for a range or for choices."""
    if not isinstance(split, str) or split not in SPLITS:
        raise unknown_name("split", split, SPLITS)
    for key in keys:
        if key not in Scenario.model_fields:
            raise unknown_name("key", key, Scenario.model_fields)
    given = {
        key: plain(value)
        for key, value in sorted(keys.items())
        if value is not None or Scenario.model_fields[key].default is not None
    }
    _check_subjects(given.pop("phantom", "cohort"), given.pop("cohort_split", split), "kspace" in given)
    fixed = {key: value for key, value in given.items() if not isinstance(value, Mapping)}
    drawn = {key: read_draw(key, value) for key, value in given.items() if key not in fixed}
    for key, value in fixed.items():
        check_not_a_bare_range(key, value)
    for key in given.keys() & _FILE_KEYS:
        if key in fixed:
            fixed[key] = _absolute(fixed[key])
        else:
            drawn[key] = Choices(tuple(map(_absolute, drawn[key].samples)))
    family = ScenarioFamily(split, fixed, drawn)
    for values in _combinations(drawn):
        try:
            _check(family.with_values(values))
        except InputError:
            if not values:
                raise
            with located(f"a case could draw {', '.join(f'{k} = {v!r}' for k, v in values.items())}"):
                raise
    return family


def _absolute(path: Any) -> Any:
    """The cases are made later, perhaps from another working folder."""
    return str(Path.cwd() / user_path(path)) if isinstance(path, str) else path


def _check_subjects(phantom: object, cohort_split: object, measured: bool) -> None:
    if measured or phantom != "cohort":
        key, source = ("kspace", "measured k-space") if measured else ("phantom", f"the phantom {phantom!r}")
        raise InputError(
            f"{source} has no separate subjects for training and testing, so a network would learn its test "
            f'image; a data set needs phantom = "cohort", so remove the key {key}'
        )
    if cohort_split not in SPLITS:
        raise InputError(
            f"cohort_split = {cohort_split!r} is not valid: the argument split chooses the subjects of a "
            "data set, and they cannot be drawn from several splits"
        )


def _check(scenario: Scenario) -> None:
    prepare_simulation(scenario)
    smallest = min(scenario.calibration_size, *pair(scenario.matrix))
    if scenario.coil_maps == "estimated" and smallest < _SMALLEST_CALIBRATION:
        raise InputError(
            f"coil maps cannot be estimated unless matrix and calibration_size are at least "
            f'{_SMALLEST_CALIBRATION}; make them larger, or set coil_maps = "true"'
        )


def _combinations(drawn: dict[str, Draw]) -> Iterator[dict[str, Any]]:
    """Yield all combinations of the keys' samples or, if there are too many, a mix that has each sample."""
    samples = [draw.samples for draw in drawn.values()]
    if prod(map(len, samples)) <= _MOST_COMBINATIONS:
        rows = list(product(*samples))
    else:
        count, generator = max(_MOST_COMBINATIONS, *map(len, samples)), np.random.default_rng(0)
        columns = [[own[n % len(own)] for n in generator.permutation(count)] for own in samples]
        rows = list(zip(*columns, strict=True))
    return (dict(zip(drawn, row, strict=True)) for row in rows)
