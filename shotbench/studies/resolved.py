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
from shotbench.studies.study import Study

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
        parameters = _fixed(METHODS[entry.name].configure(entry.values).model_dump(), {})
        document["reference"] = {
            "name": entry.name,
            "label": entry.label,
            "single_band": study.single_band,
        } | parameters
    if study.file.cases:
        document["cases"] = [moved(path) for path in study.file.cases]
    else:
        scenarios = [point.data.model_dump() for point in study.points if isinstance(point.data, Scenario)]
        shared = {k: v for k, v in scenarios[0].items() if all(other[k] == v for other in scenarios)}
        document["scenario"] = with_paths(_fixed(shared, sweep), relative)
    if sweep:
        document["sweep"] = {key: [with_paths({key: v}, moved)[key] for v in sweep[key]] for key in sweep}
    document["methods"] = [
        {"name": entry.name, "label": entry.label, **_fixed(parameters.model_dump(), sweep)}
        for entry, parameters in zip(study.entries, study.points[0].parameters, strict=True)
    ]
    return tomli_w.dumps(document)


def versions() -> dict[str, str]:
    return {"shotbench": __version__, "python": platform.python_version()} | {
        n: version(n) for n in _LIBRARIES
    }


def checksums(files: list[Path]) -> list[tuple[str, str]]:
    """Each input's name and SHA-256."""
    digests = []
    for path in files:
        with path.open("rb") as file:
            digests.append((path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return digests


def _fixed(values: dict[str, Any], sweep: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None and key not in sweep}
