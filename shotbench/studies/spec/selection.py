"""Picks experiments and methods out of a study."""

import shutil
import warnings
from collections.abc import Iterable
from dataclasses import replace

from shotbench.core.arguments import listed
from shotbench.core.errors import DataWarning, InputError, unknown_name
from shotbench.studies.analysis.claims import read_claims
from shotbench.studies.spec.experiment import Experiment
from shotbench.studies.spec.study import Study

Names = str | Iterable[str] | None


def selected(study: Study, experiments: Names, methods: Names) -> Study:
    """Return the part of a study with these experiments and these labels. None selects all of them.

    Added methods always stay. A claim stays if all the runs that it needs do.
    """
    if experiments is None and methods is None:
        return study
    names = _chosen("experiment", experiments, [experiment.name for experiment in study.experiments])
    parts = [experiment for experiment in study.experiments if experiment.name in names]
    entries = [entry for experiment in parts for entry in experiment.entries]
    known = [entry.label for entry in entries]
    # A name that is no label stands for all entries of that method.
    by_name = [entry for entry in entries if entry.recipe.built_in and entry.recipe.name not in known]
    chosen = _chosen("method", methods, [*known, *(entry.recipe.name for entry in by_name)])
    labels = [*chosen, *(entry.label for entry in by_name if entry.recipe.name in chosen), *study.added]
    parts = [part for experiment in parts if (part := _with_methods(experiment, labels)).entries]
    kept = {(part.name, entry.label) for part in parts for entry in part.entries}
    claims = tuple(
        claim.table
        for claim in study.claims
        if all((study.experiments[t.experiment].name, t.method) in kept for side in claim.sides for t in side)
    )
    is_part = len(kept) < sum(len(experiment.entries) for experiment in study.experiments)
    note = " Only a part of this study was run, so the ranks are among the methods that are shown." * is_part
    return replace(
        study,
        experiments=parts,
        claims=read_claims(claims, parts),
        description=(study.description + note).strip(),
        is_part=is_part,
    )


def installed_part(study: Study) -> Study:
    """Return a bundled study without the methods whose outside program is not installed.

    Raises:
        InputError: if a user's own study lists such a method.
    """
    entries = {entry.label: entry for experiment in study.experiments for entry in experiment.entries}
    absent = {k: name for k, e in entries.items() if (name := e.method.program) and not shutil.which(name)}
    for label, program in absent.items():
        text = f"method {label} needs the program {program}, which is not installed"
        if not study.is_bundled or label in study.added or len(absent) == len(entries):
            raise InputError(text)
        warnings.warn(f"{text}, so it is left out", DataWarning, stacklevel=2)
    if not absent:
        return study
    part = selected(study, None, [label for label in entries if label not in absent])
    return replace(part, is_part=study.is_part, absent=tuple(absent))


def _chosen(kind: str, names: Names, known: list[str]) -> list[str]:
    if names is None:
        return known
    if not (chosen := listed(f"{kind}s", [names] if isinstance(names, str) else names, "a list of names")):
        raise InputError(f"the list of {kind}s is empty; name at least one, or give None for all")
    for name in chosen:
        if callable(name):
            raise InputError("methods picks labels out of the study; give a function as add_methods")
        if name not in known:
            raise unknown_name(kind, name, list(filter(None, known)) or ["none: the study has only one"])
    return chosen


def _with_methods(experiment: Experiment, labels: list[str]) -> Experiment:
    places = [index for index, entry in enumerate(experiment.entries) if entry.label in labels]
    return replace(
        experiment,
        entries=[experiment.entries[index] for index in places],
        points=[replace(p, values=tuple(p.values[index] for index in places)) for p in experiment.points],
    )
