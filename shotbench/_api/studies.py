"""Whole studies."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from shotbench._api.study_display import study_html, study_repr
from shotbench.core.arguments import listed
from shotbench.core.digests import digest, file_digest
from shotbench.core.errors import InputError, expect_type
from shotbench.regression.gate import CheckResult
from shotbench.regression.output import check_junit_output, write_junit
from shotbench.regression.study_check import check_study
from shotbench.regression.submission import submission_of, takes_submissions, write_submission
from shotbench.regression.verification import Verification, verify_submission
from shotbench.reports.tables import describe_failure
from shotbench.studies.analysis import stored_study
from shotbench.studies.analysis.results_files import claims_table, joined, load_results
from shotbench.studies.analysis.stored_study import StoredStudy
from shotbench.studies.execution.cache import Cache
from shotbench.studies.execution.engine import Resources
from shotbench.studies.execution.job_factory import source_digest
from shotbench.studies.runner import Runner, runner_of
from shotbench.studies.spec.selection import Names, installed_part, selected
from shotbench.studies.spec.study import DEFAULT_SIZE, Written, load_study

Method = str | dict[str, Any] | Callable[..., Any]
Added = Method | Iterable[Method]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StudyResult:
    """A finished study.

    Attributes:
        table: the rows of results.csv.
        folder: where everything was written.
        report: the path of report.html.
        failures: one message for each run that failed.
        claims: the rows of claims.csv.
        submission: the path of submission.json, if a method was added to the leaderboard. Otherwise None.

    Example:
        >>> import shotbench
        >>> scenario = {"matrix": 16, "coils": 4, "shots": 2, "directions": 1}
        >>> study = {"methods": ["muse"], "metrics": ["nrmse"], "scenario": scenario}
        >>> shotbench.run(study, "results", jobs=1, progress=False)
        StudyResult(runs=1, failures=0, folder='results')
    """

    table: pd.DataFrame
    folder: Path
    report: Path
    failures: list[str]
    claims: pd.DataFrame = field(default_factory=pd.DataFrame)
    submission: Path | None = None

    __repr__ = study_repr
    _repr_html_ = study_html


def run(
    study: Written,
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    progress: bool = True,
    scheduler: str | None = None,
    size: str | None = None,
    add_methods: Added = (),
    experiments: Names = None,
    methods: Names = None,
    trust_cache: bool = False,
    shipped_scores: bool = True,
    training_data: str | None = None,
) -> StudyResult:
    """Run a study, and write its results and its report to a folder.

    Parameters:
        study: the path of a study file, a name from `available("studies")`, or a dictionary with the keys of
            a study file. In a dictionary, a method or a metric may be any callable, and the scenario may be
            a Scenario.
        out: the output folder. The default is results/NAME, or results/NAME-SIZE for a preset. Runs that are
            already cached in this folder are not computed again. For each of your own methods, the oldest
            run is repeated first, to check that the method has not changed.
        jobs: the number of worker processes. By default there is one for each core, or fewer if memory is
            short.
        progress: whether to print the progress.
        scheduler: the address of a Dask scheduler, whose workers then compute the runs.
        size: the name of one of the study's presets, which are listed under `sizes` in its file.
        add_methods: further methods, each a name, a callable, or a dictionary as in the `methods` of a study.
        experiments: the names of the experiments to run. By default all of them run.
        methods: the labels of the study's methods to run. By default all of them run.
        trust_cache: whether to reuse your own methods' cached runs without a check, as for a method that is
            slow or random. The report then says which rows were trusted.
        shipped_scores: whether the leaderboard may take the scores of its own methods from the package.
            Without them it takes hours, and its report also has the images of those methods.
        training_data: on what your added methods were trained or tuned, in words, for submission.json.

    Returns:
        A StudyResult with the `table` of scores, the `claims`, the `failures`, and the paths of the `folder`
        and the `report`.

    Example:
        >>> import shotbench
        >>> def mine(scan):
        ...     return shotbench.reconstruct(scan, "muse", denoise="tv")
        >>> scenario = shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1)
        >>> study = {"methods": ["muse", mine], "metrics": ["nrmse"], "scenario": scenario}
        >>> shotbench.run(study, "results", jobs=1, progress=False).table["method"].tolist()
        ['muse', 'mine']
    """
    resources = Resources(jobs, scheduler, progress, "trust" if trust_cache else "verify")
    runner = prepare(study, out, resources, size, add_methods, experiments, methods, shipped_scores)
    return finish(runner, training_data)[0]


def prepare(
    study: Written,
    out: str | PathLike[str] | None,
    resources: Resources,
    size: str | None,
    added: Added,
    experiments: Names = None,
    methods: Names = None,
    shipped_scores: bool = True,
) -> Runner:
    loaded = selected(load_study(study, size, added), experiments, methods)
    default = stored_study.default_folder(loaded.name, None if size == DEFAULT_SIZE else size)
    return runner_of(loaded, default if out is None else Path(out), resources, shipped_scores)


def finish(runner: Runner, training_data: str | None = None) -> tuple[StudyResult, StoredStudy]:
    folder = runner.folder
    submission = folder / stored_study.SUBMISSION if takes_submissions(runner.study) else None
    if training_data is not None:
        expect_type("training_data", training_data, str, '"the train split of the cohort"')
        if submission is None:
            raise InputError("training data is declared for a method that is added to the leaderboard")
    with runner.run() as finished:
        results = finished.results
        if submission is not None:
            write_submission(submission, submission_of(runner.study, results, training_data))
        _render_unless_current(results, folder, finished.cache)
    table = joined(results.outcomes, [outcome.table for outcome in results.outcomes])
    for key in dict.fromkeys(key for outcome in results.outcomes for key in outcome.record.keys):
        table[key] = _typed(table[key])
    failures = [
        f"{outcome.record.name}: ".removeprefix(": ") + describe_failure(failure)
        for outcome in results.outcomes
        for failure in outcome.record.failures
    ]
    return StudyResult(
        table=table,
        folder=folder,
        report=folder / stored_study.HTML,
        failures=failures,
        claims=claims_table(results),
        submission=submission,
    ), results


def verify(
    submission: str | PathLike[str],
    *,
    fresh: bool = False,
    seed: int | None = None,
    directory: str | PathLike[str] | None = None,
    jobs: int | None = None,
    progress: bool = True,
    scheduler: str | None = None,
) -> Verification:
    """Run the methods of a leaderboard submission again, and say whether their scores hold up.

    This runs the code that the submission names, so read a submission from a stranger first.

    Parameters:
        submission: the path of submission.json, or of the folder that holds it.
        fresh: whether to use new subjects, which the authors cannot have seen, in place of the same ones.
        seed: chooses the fresh subjects. By default they are drawn at random.
        directory: the folder with the code of the methods. By default it is looked for where it was, in the
            working folder, and beside the submission.
        jobs: the number of worker processes. By default there is one for each core, or fewer if memory is
            short.
        progress: whether to print the progress.
        scheduler: the address of a Dask scheduler, whose workers then compute the runs.

    Returns:
        A Verification. `passed` says whether all scores hold up, and `findings` compares them.

    Example:
        >>> import shotbench
        >>> mine = {"name": "muse", "label": "mine", "weight": 2}
        >>> part = {"size": "tiny", "experiments": "accelerated", "methods": "sense"}
        >>> _ = shotbench.run("leaderboard", "out", add_methods=mine, jobs=1, progress=False, **part)
        >>> shotbench.verify("out/submission.json", fresh=True, seed=0, jobs=1, progress=False).passed
        True
    """
    path = Path(submission) / stored_study.SUBMISSION if Path(submission).is_dir() else Path(submission)
    code = None if directory is None else Path(directory).absolute()
    return verify_submission(path.absolute(), fresh, seed, code, Resources(jobs, scheduler, progress))


def report(
    folder: str | PathLike[str],
    *,
    methods: Names = None,
    window: float | None = None,
    error_window: float | None = None,
    pdf: bool = False,
) -> Path:
    """Render the report of a finished study again from its stored results, without running any method.

    Parameters:
        folder: the output folder of the study.
        methods: the labels of the methods whose images are shown, in this order. By default all are shown.
        window: the value that is shown as white. The default, 1, is the 99.5th percentile of the truth.
        error_window: the top of the scale of the errors, in the same unit. The default is 0.25.
        pdf: whether to write each figure as PDF too, into the folder figures/.

    Returns:
        The path of report.html.

    Example:
        >>> from pathlib import Path
        >>> import shotbench
        >>> _ = Path("study.toml").write_text('''methods = ["sense", "muse"]
        ... metrics = ["nrmse"]
        ... scenario = { matrix = 32, coils = 8, shots = 2, directions = 1 }''')
        >>> result = shotbench.run("study.toml", "results", jobs=1, progress=False)
        >>> shotbench.report(result.folder).name
        'report.html'
    """
    from shotbench.reports.figures.options import FigureOptions
    from shotbench.reports.render import render

    chosen: dict[str, Any] = {"methods": methods, "window": window, "error_window": error_window, "pdf": pdf}
    if methods is not None:
        chosen["methods"] = listed("methods", [methods] if isinstance(methods, str) else methods, "labels")
    options = FigureOptions(**{key: value for key, value in chosen.items() if value is not None})
    return render(load_results(Path(folder)), Path(folder), options)


def check(
    study: Written,
    baseline: str | PathLike[str],
    *,
    update: bool = False,
    junit: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    progress: bool = True,
    scheduler: str | None = None,
    size: str | None = None,
    experiments: Names = None,
    methods: Names = None,
) -> CheckResult:
    """Run a study, and compare its scores with a stored baseline to detect regressions.

    Parameters:
        study: a path, a name or a dictionary, as for `run`.
        baseline: the path of the baseline file.
        update: whether to write the scores to `baseline`, instead of comparing them with it.
        junit: the path of a JUnit XML file to write.
        out: a folder for the results, the report and the cache. Only runs without any of your own code are
            taken from that cache.
        jobs: the number of worker processes. By default there is one for each core, or fewer if memory is
            short.
        progress: whether to print the progress.
        scheduler: the address of a Dask scheduler, whose workers then compute the runs.
        size: the name of one of the study's presets, which are listed under `sizes` in its file.
        experiments: the names of the experiments to check. By default all of them are checked.
        methods: the labels of the methods to check. By default all of them are checked.

    Returns:
        A CheckResult. `passed` says whether the check succeeded, and `findings` lists the differences from
        the baseline.

    Example:
        >>> from pathlib import Path
        >>> import shotbench
        >>> _ = Path("study.toml").write_text('''methods = ["sense", "muse"]
        ... metrics = ["nrmse"]
        ... scenario = { matrix = 32, coils = 8, shots = 2, directions = 1 }''')
        >>> shotbench.check("study.toml", "baseline.json", update=True, jobs=1, progress=False).updated
        True
        >>> shotbench.check("study.toml", "baseline.json", jobs=1, progress=False).passed
        True
    """
    resources = Resources(jobs, scheduler, progress)
    loaded = installed_part(selected(load_study(study, size), experiments, methods))
    if junit is not None:
        check_junit_output(Path(junit), [loaded.path, Path(baseline)])
    result = check_study(loaded, Path(baseline), update, resources, None if out is None else Path(out))
    if junit is not None:
        write_junit(Path(junit), result, loaded.name)
    if out is not None:
        report(out)
    return result


def _render_unless_current(results: StoredStudy, folder: Path, cache: Cache) -> None:
    """Drawing takes far longer than reading a cached study."""

    def state() -> str:
        paths = [folder / name for name in stored_study.FILES] + sorted(
            (folder / stored_study.FIGURES).glob("*")
        )
        return digest([source_digest(excluded=()), [(p.name, file_digest(p)) for p in paths]])

    if cache.read(key := digest("report")) != state():
        from shotbench.reports.render import render

        render(results, folder)
        cache.write(key, state())


def _typed(texts: pd.Series) -> pd.Series:
    """Swept numbers and booleans as such, just as they would come back from the CSV file."""
    if texts.isin(["true", "false"]).all():
        return texts == "true"
    for kind in (int, lambda text: float(text or "nan")):
        with suppress(ValueError):
            return texts.map(kind)
    return texts.astype(str).replace("", None)
