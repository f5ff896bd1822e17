"""Opens all of a study's data once, so that bad input stops it before the first run."""

from pathlib import Path

from shotbench.core.errors import InputError, located
from shotbench.core.scenario import Scenario
from shotbench.formats.case_file import read_case
from shotbench.formats.weights_file import read_weights
from shotbench.methods.catalogue import METHODS
from shotbench.metrics.catalogue import METRICS, Outline, require_computable
from shotbench.metrics.comparison import reference_of
from shotbench.studies.sources import open_source
from shotbench.studies.study import Study

_DEFAULT_METRICS = ("nrmse", "nrmse_dw", "ssim", "fa_error")


def preflight(study: Study) -> tuple[list[str], list[Path]]:
    """The metrics, and the input files."""
    outlines: list[Outline] = []
    inputs: dict[Path, None] = {}
    for data in dict.fromkeys(point.data for point in study.points):
        outline, files = _case_file(data, study) if isinstance(data, Path) else _scenario(data)
        if study.file.odf_reference == "fibres" and isinstance(data, Scenario) and data.source != "phantom":
            raise InputError('only built-in phantoms have true fibres; use odf_reference = "images"')
        outlines.append(outline)
        inputs |= dict.fromkeys(files)
    possible = [name for name in _DEFAULT_METRICS if not any(map(METRICS[name].obstacle, outlines))]
    metrics = list(study.file.metrics or possible)
    for outline in outlines:
        require_computable(metrics, outline)
    # Where a method can take only part of the data, its other runs fail one by one.
    for entry in filter(None, (*study.entries, study.reference)):
        obstacles = [METHODS[entry.name].obstacle(o.cartesian, len(o.gradients.bvals)) for o in outlines]
        if all(obstacles):
            raise InputError(f"{obstacles[0]}, and the study has none")
    settings = [parameters for point in study.points for parameters in point.parameters]
    if study.reference is not None:
        settings.append(METHODS[study.reference.name].configure(study.reference.values))
    for path in dict.fromkeys(path for own in settings for path in own.files(own.reads)):
        read_weights(path)
        inputs[path] = None
    return metrics, list(inputs)


def _case_file(path: Path, study: Study) -> tuple[Outline, list[Path]]:
    case = read_case(path)
    if study.reference is None:
        with located(path):
            reference_of(case)
    return Outline.of(case.acquisition), [path]


def _scenario(keys: Scenario) -> tuple[Outline, list[Path]]:
    source = open_source(keys)
    noisy = keys.kspace is not None or keys.snr != float("inf")
    protocol, shots = source.protocol, source.protocol.scenario.shots * keys.averages
    return Outline(
        protocol.gradients, protocol.grid.matrix, shots, keys.multiband, protocol.spiral is None, noisy
    ), source.files
