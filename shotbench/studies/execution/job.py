"""The jobs that are sent to workers, and the results that come back. Both contain only plain values."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from shotbench.core.arrays import Array
from shotbench.core.own_code import names_code
from shotbench.core.scenario import Scenario
from shotbench.metrics.catalogue import METRICS
from shotbench.metrics.comparison import MetricOptions
from shotbench.metrics.requirements import Outline
from shotbench.plugins.recipes import Recipe
from shotbench.studies.spec.case_origin import CaseOrigin, moved

Change = Callable[[str], str]

PHANTOM, REFERENCE, METHOD = "phantom", "reference", "method"


class OwnCode(NamedTuple):
    """A piece of a user's code. `title` names it in messages, and `identity` tells it from all others."""

    title: str
    identity: object


@dataclass(frozen=True, eq=False)
class Run:
    """A method with all its parameters.

    `content` is a digest of the method and its parameters, and `named` lists the files that they name. A
    learned method may be trained on another scan, whose scenario differs by the keys in `train_on`.
    """

    label: str
    recipe: Recipe
    values: dict[str, Any]
    content: str
    warmup: bool
    named: tuple[str, ...]
    train_on: dict[str, Any] | None

    def own_code(self, role: str) -> dict[str, OwnCode]:
        """Return the user's code of this run, if it has any.

        A parameter that is not a number may choose other code or other weights. So each of its values counts
        as a method of its own.
        """
        choices = [item for item in self.values.items() if type(item[1]) not in (int, float)]
        own = OwnCode(f"{role} {self.label}", (self.recipe, repr(choices)))
        return {} if self.recipe.built_in else {role: own}

    def moved(self, change: Change) -> "Run":
        def path(value: Any) -> Any:
            return change(value) if isinstance(value, str) and value in self.named else value

        recipe, program = self.recipe, self.recipe.program
        if program is not None:
            program = program.model_copy(update={"command": tuple(map(path, program.command))})
        name = change(recipe.name) if Path(recipe.name).is_absolute() else recipe.name
        recipe = replace(recipe, name=name, directory=Path(change(str(recipe.directory))), program=program)
        values = {key: path(value) for key, value in self.values.items()}
        return replace(self, recipe=recipe, values=values, named=tuple(map(change, self.named)))


@dataclass(frozen=True, eq=False)
class Scoring:
    """How a run is scored: against the `reference` run if there is one, and otherwise against the truth.

    With `single_band`, the reference reconstructs each slice from single-band data. `metrics` maps the key
    under which a value is stored to the metric's name. `content` is a digest of the options, the reference,
    `single_band` and `blind`. A user's metric or phantom may take up to `timeout` seconds, and runs in
    the study's `folder`.
    """

    metrics: dict[str, str]
    options: MetricOptions
    reference: Run | None
    single_band: bool
    blind: bool
    timeout: float | None
    content: str
    folder: Path
    shown_volume: int | None = None

    def moved(self, change: Change) -> "Scoring":
        metrics = {key: change(name) if names_code(name) else name for key, name in self.metrics.items()}
        reference, folder = self.reference and self.reference.moved(change), Path(change(str(self.folder)))
        return replace(self, metrics=metrics, reference=reference, folder=folder)


@dataclass(frozen=True, eq=False)
class Job:
    """One run on one case. If `scoring` is None, the result holds the whole image instead of metrics.

    Attributes:
        key: a digest of everything that the result depends on, except the metrics.
        case: a digest of the data and the seed.
        pictured: whether the report shows its images.
        files: the digest of each file that entered the key.
        roots: the folders from which the user's modules are imported.
        need: the estimated memory, in bytes.
        size: the size of the case.
        from_source: whether programs that are written in Python must ignore their stored bytecode too.
        networks: the folder for the checkpoints of runs with `train_on`, or None to keep none.
    """

    key: str
    case: str
    data: CaseOrigin
    seed: int
    run: Run
    scoring: Scoring | None
    pictured: bool
    files: dict[str, str | None]
    roots: tuple[str, ...]
    need: int
    size: Outline
    from_source: bool = False
    networks: Path | None = None

    @cached_property
    def own_code(self) -> dict[str, OwnCode]:
        """The user's code in this job, by its role, in the order in which one piece affects the next.

        The roles are PHANTOM, REFERENCE, METHOD, and the keys of the user's metrics.
        """
        found: dict[str, OwnCode] = {}
        if isinstance(self.data, Scenario) and self.data.has_own_phantom:
            found[PHANTOM] = OwnCode(f"phantom {Path(str(self.data.phantom)).name}", self.data.phantom)
        if self.scoring and self.scoring.reference:
            found |= self.scoring.reference.own_code(REFERENCE)
        found |= self.run.own_code(METHOD)
        for key, name in self.scoring.metrics.items() if self.scoring else ():
            if name not in METRICS:
                found[key] = OwnCode(f"metric {Path(name).name}", name)
        return found

    @property
    def runs(self) -> list[Run]:
        return [run for run in (self.run, self.scoring and self.scoring.reference) if run]

    def moved(self, change: Change) -> "Job":
        """Return a copy for another machine, with `change` applied to each absolute path."""
        return replace(
            self,
            networks=None,
            data=moved(self.data, change),
            run=self.run.moved(change),
            scoring=self.scoring and self.scoring.moved(change),
            files={change(path): known for path, known in self.files.items()},
            roots=tuple(map(change, self.roots)),
        )


@dataclass(frozen=True, eq=False)
class JobResult:
    """The result of a job. If the job failed, `failure` gives the reason.

    Attributes:
        values: the metrics, by their keys. A metric that does not apply to the case has None.
        unscored: the reason for each value that is None.
        wrong_scale: the numbers of a `WrongScale` if the image is off by a constant factor, or else empty.
        no_better_than_flat: whether the image's error is at least that of a flat grey image.
        used: for each volume, the values that the method used, as in `Result.used`.
        timing: `seconds`, and TIMING_COLUMNS.
        signature: a few numbers that identify the case.
        fingerprints: a few numbers that identify the output of each role in `Job.own_code`.
        generations: for each such role, a name that all runs share whose code is known to be the same.
        started: the time at which the run began, in seconds since 1970.
        worker_bytes: the peak memory of the worker's processes together.
        shown: the volume, b-value, field of view and patch that the `pictures` show.
        pictures: images by kind. The keys of the reference's images begin with "truth/".
        shipped: whether the result came with shotbench, and was not computed here.
    """

    values: dict[str, float | None] = field(default_factory=dict)
    timing: dict[str, Any] = field(default_factory=dict)
    signature: list[float] = field(default_factory=list)
    fingerprints: dict[str, list[float]] = field(default_factory=dict)
    generations: dict[str, str] = field(default_factory=dict)
    started: float = 0.0
    worker_bytes: int = 0
    shown: dict[str, Any] = field(default_factory=dict)
    pictures: dict[str, Array] = field(default_factory=dict)
    unscored: dict[str, str] = field(default_factory=dict)
    wrong_scale: list[float] = field(default_factory=list)
    no_better_than_flat: bool = False
    used: list[dict[str, Any]] = field(default_factory=list)
    failure: str | None = None
    shipped: bool = False
