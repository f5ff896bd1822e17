"""The keys that a study file may contain."""

from typing import Any

from pydantic import Field

from shotbench.core.settings import Settings
from shotbench.metrics.comparison import MetricOptions
from shotbench.plugins.recipes import Limit


class ExperimentKeys(MetricOptions, Limit):
    description: str = Field(default="", description="a sentence or two for the top of the report")
    methods: tuple[str | dict[str, Any], ...] = Field(
        min_length=1, description="a list of names, or of tables with `name`, `label` and parameters"
    )
    parameters: dict[str, Any] = Field(default={}, description="defaults for each method that takes them")
    notes: dict[str, str] = Field(default={}, description="for a method's label, a remark for the report")
    metrics: tuple[str, ...] | None = Field(
        default=None, min_length=1, description="a list of names, of which the first ranks"
    )
    reference: str | dict[str, Any] | None = Field(
        default=None, description="the method whose images stand in for the truth: a label, a name or a table"
    )
    seeds: int | tuple[int, ...] = Field(default=1, description="how many, counted from 0, or a list of them")
    cases: tuple[str | dict[str, Any], ...] | None = Field(
        default=None,
        min_length=1,
        description="in place of a scenario: files, or tables with `path` and options",
    )
    scenario: dict[str, Any] = Field(default={}, description="a table of scenario keys")
    scenarios: dict[str, dict[str, Any]] = Field(
        default={}, description="a named table for each scenario, with the keys in which it differs"
    )
    sweep: dict[str, Any] = Field(
        default={}, description="a table of lists, for scenario keys or method parameters"
    )
    shown_volume: int | None = Field(
        default=None, ge=0, description="the volume in the report's images; by default one with much contrast"
    )
    tuning_seeds: int | tuple[int, ...] = Field(
        default=2, description="the seeds on which grids are tuned: how many, or a list; 0 for no tuning"
    )
    tuning_cases: tuple[str | dict[str, Any], ...] | None = Field(
        default=None, min_length=1, description="with `cases`: other files, on which grids are tuned"
    )
    tuning_scenario: dict[str, Any] = Field(
        default={}, description="the scenario keys in which the scans for tuning differ"
    )
    tuning_metric: str | None = Field(
        default=None, description="what tuning improves; by default the first metric"
    )


class StudyKeys(Settings):
    """The keys that apply to the whole study, not to one experiment."""

    name: str | None = Field(default=None, min_length=1, description="the title; by default the file's name")
    version: int | None = Field(default=None, ge=1, description="for a study that others cite")
    experiments: dict[str, dict[str, Any]] = Field(
        default={}, description="a named table for each experiment, with the keys in which it differs"
    )
    sizes: dict[str, dict[str, Any]] = Field(
        default={}, description="a named table for each further size, with the keys in which it differs"
    )
    claims: tuple[dict[str, Any], ...] = Field(default=(), description="a table for each claim to test")
    tolerances: dict[str, Any] = Field(default={}, description="of `shotbench check`, for each metric")


class MethodKeys(Limit):
    """The keys of a method's table that are not its parameters."""

    name: str | None = Field(default=None, min_length=1, description="a method's name, or module:function")
    label: str | None = Field(default=None, description="what tables and figures call it")
    tune: dict[str, Any] = Field(default={}, description="a table of lists: the values to choose from")
    directory: str = Field(default=".", description="where its code lies and runs")
    depends: tuple[str, ...] = Field(
        default=(), description="further files that it reads; * and ** match many"
    )
    train_on: dict[str, Any] | None = Field(
        default=None, min_length=1, description="train on another scan: the scenario keys in which it differs"
    )
    warmup: bool = Field(default=True, description="time a worker's first call a second time")


def split(model: type[Settings], values: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split `values` into two dictionaries: the keys of `model`, and all other keys."""
    own = {key: value for key, value in values.items() if key in model.model_fields}
    return own, {key: value for key, value in values.items() if key not in own}
