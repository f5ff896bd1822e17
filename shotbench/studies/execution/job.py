"""What goes to a worker, and what comes back. All of it is plain values."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from shotbench.core.arrays import Array
from shotbench.core.own_code import names_code
from shotbench.metrics.comparison import MetricOptions
from shotbench.plugins.recipes import Recipe
from shotbench.studies.spec.case_origin import CaseOrigin, moved

Change = Callable[[str], str]


@dataclass(frozen=True, eq=False)
class Run:
    """A method with all its parameters. `content` is a digest of both, and `named` the files they name.

    A method that learns may be trained on another scan, whose scenario differs by the keys `train_on`.
    """

    recipe: Recipe
    values: dict[str, Any]
    content: str
    warmup: bool
    named: tuple[str, ...]
    train_on: dict[str, Any] | None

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
    """Without a `reference` run, images are measured against the truth. It may see each slice alone.

    `metrics` has the name by which each is found, under the key that its value is stored by.
    `content` is a digest of the rest. A user's metric or phantom may take `timeout` seconds.
    """

    metrics: dict[str, str]
    options: MetricOptions
    reference: Run | None
    single_band: bool
    blind: bool
    timeout: float | None
    content: str

    def moved(self, change: Change) -> "Scoring":
        metrics = {key: change(name) if names_code(name) else name for key, name in self.metrics.items()}
        return replace(self, metrics=metrics, reference=self.reference and self.reference.moved(change))


@dataclass(frozen=True, eq=False)
class Job:
    """One run on one case. With no `scoring`, its whole image is kept instead.

    Attributes:
        key: a digest of all that the result depends on, but the metrics.
        case: a digest of the data and the seed.
        pictured: whether the report shows its images.
        files: the digest of each file that entered the key.
        roots: the folders from which the user's modules are imported.
        need: the estimated memory, in bytes.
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

    @property
    def runs(self) -> list[Run]:
        return [run for run in (self.run, self.scoring and self.scoring.reference) if run]

    def moved(self, change: Change) -> "Job":
        """With `change` applied to each absolute path."""
        return replace(
            self,
            data=moved(self.data, change),
            run=self.run.moved(change),
            scoring=self.scoring and self.scoring.moved(change),
            files={change(path): known for path, known in self.files.items()},
            roots=tuple(map(change, self.roots)),
        )


@dataclass(frozen=True, eq=False)
class JobResult:
    """A finished run, or its `failure`.

    Attributes:
        values: the metrics, by their keys.
        timing: `seconds`, and TIMING_COLUMNS.
        signature: numbers that tell the case from another.
        read: the digest of each further file that the user's code read, by its path from that code's folder.
        shown: what the `pictures` show.
        pictures: by kind; the reference's begin with "truth/".
    """

    values: dict[str, float] = field(default_factory=dict)
    timing: dict[str, Any] = field(default_factory=dict)
    signature: list[float] = field(default_factory=list)
    read: dict[str, str | None] = field(default_factory=dict)
    shown: dict[str, Any] = field(default_factory=dict)
    pictures: dict[str, Array] = field(default_factory=dict)
    failure: str | None = None
