"""Reads a study file, with its presets (`sizes`), experiments and claims."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from shotbench.core.arguments import InputTypeError
from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.scenario import Scenario
from shotbench.formats.containers.toml import read_toml
from shotbench.plugins.sent_objects import Outbox
from shotbench.studies.analysis.claims import Claim, read_claims
from shotbench.studies.spec.entries import Entry, read_entry, require_one_line
from shotbench.studies.spec.experiment import (
    Experiment,
    check_run_count,
    count_runs,
    read_entries,
    read_experiment,
)
from shotbench.studies.spec.from_python import plain_methods, plain_study
from shotbench.studies.spec.schema import ExperimentKeys, StudyKeys, split
from shotbench.studies.spec.tolerances import Tolerance, read_tolerances

_BUNDLED = Path(__file__).parents[1] / "bundled"
_MERGED = ("scenario", "scenarios", "parameters", "sweep", "notes", "tuning_scenario")
DEFAULT_SIZE = "default"
# A dictionary counts as a file of this name in the working folder.
_DICTIONARY = Path("study")

Written = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Study:
    """A validated study.

    `size` is the chosen preset, or None if the study has no presets. `added` has the labels of the methods
    that were added from outside the file. `outbox` keeps the files of its Python objects. `is_part` says
    whether experiments or methods have been left out on request. `absent` has the labels of the methods that
    were left out because their program is not installed.
    """

    path: Path
    name: str
    description: str
    keys: StudyKeys
    size: str | None
    experiments: list[Experiment]
    claims: list[Claim]
    tolerances: dict[str, Tolerance]
    added: list[str]
    outbox: Outbox
    is_part: bool = False
    absent: tuple[str, ...] = ()

    @property
    def is_bundled(self) -> bool:
        return self.path.resolve().parent == _BUNDLED.resolve()


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}


def load_study(study: Written, size: str | None = None, added: object = ()) -> Study:
    """Read and validate a study file, a bundled study or a dictionary.

    The `added` methods are looked up from the working folder, and join each experiment that they support.
    """
    outbox = Outbox()
    if isinstance(study, Mapping):
        path, values = _DICTIONARY, plain_study(study, outbox)
    elif isinstance(study, str | PathLike):
        values = read_toml(path := _find(Path(study)))
    else:
        raise InputTypeError(f"study must be a path, a name or a dictionary, not {type(study).__name__}")
    extras = [(method, read_entry(method, Path.cwd())) for method in plain_methods(added, outbox)]
    with located(path):
        _check_places(values)
        own, shared = split(StudyKeys, values)
        keys = StudyKeys(**own)
        folder, tables = path.absolute().parent, _experiment_tables(keys, shared, size)
        read = {}
        for name, table in tables.items():
            with within(name):
                own_keys = _with_added(ExperimentKeys(**table), extras)
                read[name] = own_keys, read_entries(own_keys, folder)
        check_run_count(sum(count_runs(*pair) for pair in read.values()))
        _check_parameters(list(read.values()))
        _check_notes(list(read.values()))
        experiments = []
        for name, pair in read.items():
            with within(name):
                experiments.append(read_experiment(name, *pair, folder))
        return Study(
            path=path,
            name=keys.name or path.stem,
            description=str(shared.get("description", "")),
            keys=keys,
            size=size or DEFAULT_SIZE if keys.sizes else None,
            experiments=experiments,
            claims=read_claims(keys.claims, experiments),
            tolerances=read_tolerances(keys.tolerances),
            added=[entry.label for _, entry in extras],
            outbox=outbox,
        )


def within(experiment: str) -> AbstractContextManager[None]:
    return located(f"experiment {experiment}") if experiment else nullcontext()


def _find(path: Path) -> Path:
    if path.is_file() or path.suffix or len(path.parts) != 1:
        return path
    if str(path) in (bundled := bundled_studies()):
        return bundled[str(path)]
    if (beside := Path(f"{path}.toml")).is_file():
        raise InputError(f"there is no bundled study {str(path)!r}; did you mean {str(beside)!r}?")
    raise InputError(f"{unknown_name('study', str(path), bundled)} (or give the path of a study file)")


def _check_places(values: dict[str, Any]) -> None:
    known = [*ExperimentKeys.model_fields, *StudyKeys.model_fields]
    for key in values:
        if key in Scenario.model_fields:
            raise InputError(f"the key {key!r} belongs under [scenario]")
        if key not in known:
            raise unknown_name("key", key, known)
    for table in ("scenario", "sweep"):
        if isinstance(inner := values.get(table), dict):
            for key in inner.keys() & known:
                raise InputError(f"the key {key!r} belongs at the top of the file, above [{table}]")


def _experiment_tables(
    keys: StudyKeys, shared: dict[str, Any], size: str | None
) -> dict[str, dict[str, Any]]:
    """Return the merged keys of each experiment.

    Later tables override earlier ones: the top level, the experiment, the preset (`size`), and the preset's
    table for that experiment.
    """
    if size not in (None, DEFAULT_SIZE, *keys.sizes):
        raise unknown_name("size", size, [DEFAULT_SIZE, *keys.sizes])
    resized = dict(keys.sizes.get(size or DEFAULT_SIZE, {}))
    if not isinstance(parts := resized.pop("experiments", {}), dict):
        raise InputError(f"sizes.{size}.experiments must be a table")
    for name, part in parts.items():
        if name not in keys.experiments:
            raise unknown_name("experiment", name, keys.experiments or ["none: the study has no experiments"])
        if not isinstance(part, dict):
            raise InputError(f"sizes.{size}.experiments.{name} must be a table")
    for name in keys.experiments:
        require_one_line(name, f"the name {name!r} of an experiment")
    return {
        name: _merged(_merged(_merged(shared | {"description": ""}, table), resized), parts.get(name, {}))
        for name, table in (keys.experiments or {"": {}}).items()
    }


def _merged(base: dict[str, Any], over: dict[str, Any], deep: Iterable[str] = _MERGED) -> dict[str, Any]:
    both = [key for key in deep if isinstance(base.get(key), dict) and isinstance(over.get(key), dict)]
    return base | over | {key: _merged(base[key], over[key], base[key]) for key in both}


def _with_added(keys: ExperimentKeys, added: list[tuple[str | dict[str, Any], Entry]]) -> ExperimentKeys:
    tables = [keys.scenario | own for own in (keys.scenarios or {"": {}}).values()]
    kinds = {"trajectory" if table.get("trajectory") == "spiral" else "lines" for table in tables}
    unknown = keys.cases or "trajectory" in keys.sweep or "kspace" in keys.scenario
    suited = [
        ({"name": written} if isinstance(written, str) else written)
        | {"directory": str(entry.recipe.directory)}
        for written, entry in added
        if unknown or entry.method.takes in ("both", *kinds)
    ]
    return keys.model_copy(update={"methods": (*keys.methods, *suited)})


def _check_notes(read: list[tuple[ExperimentKeys, list[Entry]]]) -> None:
    labels = [entry.label for _, entries in read for entry in entries]
    for label in {label: None for keys, _ in read for label in keys.notes}:
        if label not in labels:
            raise unknown_name("label in notes", label, labels)


def _check_parameters(read: list[tuple[ExperimentKeys, list[Entry]]]) -> None:
    known = [key for _, entries in read for entry in entries for key in entry.method.keys]
    for key in {key: None for keys, _ in read for key in keys.parameters}:
        if key not in known:
            raise unknown_name("parameter", key, known)
