"""Reconstructs every case in a folder with one method, into one image. An interrupted run can resume."""

import re
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from shotbench._api.tensor_files import check_tensor_files, write_tensor_files
from shotbench._api.tensor_maps import true_mask
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located
from shotbench.core.geometry import Geometry, stacked
from shotbench.core.limits import check_array_size
from shotbench.formats.files import check_output
from shotbench.formats.foreign import foreign_format
from shotbench.formats.images import check_image_output, image_files, write_image
from shotbench.formats.options import ReadOptions
from shotbench.formats.readers import SUFFIXES, case_files, may_be_case
from shotbench.studies.analysis.stored_study import CACHE
from shotbench.studies.execution.cache import Cache
from shotbench.studies.execution.engine import Engine, Resources, Workload
from shotbench.studies.execution.job_factory import JobFactory
from shotbench.studies.spec.case_origin import CaseFile, moved
from shotbench.studies.spec.entries import Entry
from shotbench.studies.spec.preflight import survey_of_file


class FolderReconstruction:
    """Reconstructs the cases in the folder `source.path`.

    Every case is validated when this object is created. Nothing is written until `run()`.
    """

    def __init__(
        self, source: CaseFile, entry: Entry, out: Path, resources: Resources, tensor_maps: bool = False
    ) -> None:
        folder, options = source.path, source.options
        self._out, self._paths = out, cases_in(folder, options, image_files(out))
        self._engine = Engine(Cache(out.parent / CACHE), resources)
        factory, values, geometries, self._jobs = JobFactory(), entry.placed(entry.values), [], []
        self._tensor_maps = tensor_maps
        self._masks: list[Array | None] = []
        entry.method.configure(values)
        for path in self._paths:
            data = moved(CaseFile(path, options), lambda name: str(Path(name).absolute()))
            assert isinstance(data, CaseFile)
            case = data.read()
            scan = case.acquisition
            if obstacle := entry.method.obstacle(scan.lines is not None, scan.volumes, scan.slices):
                raise InputError(f"{path}: {obstacle}")
            geometries.append(Geometry.of(scan))
            self._masks.append(true_mask(case))
            self._jobs.append(
                factory.job(data, survey_of_file(data, case, referenced=True), 0, entry, values, None)
            )
        with located(folder):
            self._geometry, self._order = stacked(geometries, [path.name for path in self._paths])
            check_array_size("the image", self._geometry.shape, 4, "reconstruct fewer slices at a time")
        for path in image_files(out):
            check_output(path, factory.footprint.files)
        check_image_output(out, self._geometry)
        if tensor_maps:
            check_tensor_files(out, self._geometry, factory.footprint.files)

    @property
    def cases(self) -> int:
        return len(self._paths)

    def estimate(self) -> Workload:
        return self._engine.estimate(self._jobs, [])

    def run(self) -> list[str]:
        """Return a message for each case that failed. The image is written only if no case failed."""
        engine, cache = self._engine, self._engine.cache
        with cache.locked(engine.tell):
            with closing(engine):
                done = engine.finish(self._jobs, "cases")
            if engine.trusted:
                engine.tell(f"{len(engine.trusted)} cached cases were trusted, so they may be out of date")
            reasons = [done[job.key].failure for job in self._jobs]
            if any(reasons):
                return [
                    f"{path}: {reason}" for path, reason in zip(self._paths, reasons, strict=True) if reason
                ]
            image, places = np.empty(self._geometry.shape, np.float32), iter(np.argsort(self._order))
            for job in self._jobs:
                for plane in cache.with_pictures(job, done[job.key]).pictures["image"].swapaxes(0, 1):
                    image[:, next(places)] = plane
            write_image(self._out, image, self._geometry)
        if self._tensor_maps:
            write_tensor_files(self._out, image, self._geometry, self._mask())
        return []

    def _mask(self) -> Array | None:
        """Return the true mask of all slices, if every case has one."""
        masks = [mask for mask in self._masks if mask is not None]
        return np.concatenate(masks)[self._order] if len(masks) == len(self._masks) else None


def cases_in(folder: Path, options: ReadOptions, outputs: list[Path]) -> list[Path]:
    """Return the case files by name, with slice2 before slice10. Skip files that belong to another case."""
    files = [p for p in folder.iterdir() if p.is_file() and may_be_case(p, options)]
    others = {path.resolve() for path in outputs}
    for path in files:
        with suppress(InputError):  # the error is reported later, when the file is read
            others |= {part.resolve() for part in case_files(path, options)} - {path.resolve()}
    if not (cases := [path for path in files if path.resolve() not in others]):
        none = f"contains no case file; their names end in {', '.join(SUFFIXES)}"
        raise InputError(f"{folder}: {foreign_format(folder) or none}")
    return sorted(cases, key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(20), path.name))
