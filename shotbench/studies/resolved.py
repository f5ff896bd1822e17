"""A study written out again with every default filled in, and what it ran on."""

import hashlib
import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from shotbench._version import __version__
from shotbench.core.scenario import Scenario
from shotbench.methods.catalogue import METHODS
from shotbench.metrics.comparison import MetricOptions
from shotbench.studies.sources import from_folder, with_paths
from shotbench.studies.study import Study, with_method_paths

_LIBRARIES = ("numpy", "scipy", "dipy", "finufft", "scikit-image", "nibabel", "nilearn", "h5py")


def resolved_toml(study: Study, metrics: list[str], folder: Path) -> str:
    """The text of a study file that gives the same runs when it lies in `folder`."""

    def relative(path: str) -> str:
        try:
            return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return str(Path(path).resolve())

    def moved(path: str) -> str:
        return relative(from_folder(study.path.parent)(path))

    sweep = study.file.sweep
    document: dict[str, Any] = {"name": study.name}
    if study.file.description:
        document["description"] = study.file.description
    document |= {"seeds": study.seeds, "metrics": metrics}
    document |= study.file.model_dump(include=set(MetricOptions.model_fields))
    if (entry := study.reference) is not None:
        parameters = _fixed([METHODS[entry.name].configure(entry.values).recorded()], {})
        document["reference"] = {
            "name": entry.name,
            "label": entry.label,
            "single_band": study.single_band,
        } | with_method_paths(entry.name, parameters, relative)
    if study.file.cases:
        document["cases"] = [moved(path) for path in study.file.cases]
    else:
        scenarios = [point.data.model_dump() for point in study.points if isinstance(point.data, Scenario)]
        document["scenario"] = with_paths(_fixed(scenarios, sweep), relative)
    if sweep:
        document["sweep"] = {key: [with_paths({key: v}, moved)[key] for v in sweep[key]] for key in sweep}
        for key in sweep.keys() & {key for e in study.entries for key in METHODS[e.name].parameters.reads}:
            document["sweep"][key] = [moved(path) for path in sweep[key]]
    document["methods"] = []
    for index, entry in enumerate(study.entries):
        parameters = _fixed([point.parameters[index].recorded() for point in study.points], sweep)
        named = {"name": entry.name, "label": entry.label}
        document["methods"].append(named | with_method_paths(entry.name, parameters, relative))
    return tomli_w.dumps(document)


def versions(study: Study) -> dict[str, str]:
    extra = [n for entry in (*study.entries, study.reference) if entry for n in METHODS[entry.name].libraries]
    return {"shotbench": __version__, "python": platform.python_version()} | {
        n: version(n) for n in (*_LIBRARIES, *extra)
    }


def checksums(files: list[Path]) -> list[tuple[str, str]]:
    """Each input's name and SHA-256."""
    digests = []
    for path in files:
        with path.open("rb") as file:
            digests.append((path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return digests


def _fixed(points: list[dict[str, Any]], sweep: dict[str, Any]) -> dict[str, Any]:
    """What all points share. A swept key may change the defaults of others."""
    return {
        key: value
        for key, value in points[0].items()
        if value is not None and key not in sweep and all(other.get(key) == value for other in points)
    }
