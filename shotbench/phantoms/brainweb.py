"""The fuzzy tissue maps of BrainWeb (McGill University), in a cache that brainweb-dl can share."""

import os
import zlib
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, raise_if_out_of_memory
from shotbench.phantoms.brainweb_download import download

SUBJECTS = (0, 4, 5, 6, 18, 20, 38, *range(41, 55))
_TISSUES_OF_SUBJECT_0 = ("bck", "csf", "gry", "wht", "fat", "m-s", "skn", "skl", "gli", "mit")
_TISSUES = ("bck", "csf", "gry", "wht", "fat", "mus", "m-s", "skl", "ves", "fat2", "dura", "mrw")
_CSF, _GREY, _WHITE, _GLIA = 1, 2, 3, 8
_FULL_SCALE = 4095
_SAGITTAL_PLANES_AT_ONCE = 16


@dataclass(frozen=True)
class BrainWeb:
    """One subject's file. Its array is (z, y, x, tissue), whatever its affine says."""

    subject: int
    path: Path

    @property
    def voxel_mm(self) -> float:
        return 0.5 if self.subject else 1.0

    @property
    def origin_mm(self) -> tuple[float, float, float]:
        return (-90.25, -126.25, -72.25) if self.subject else (-90.0, -126.0, -72.0)

    @property
    def shape(self) -> tuple[int, int, int]:
        return (362, 434, 362) if self.subject else (181, 217, 181)

    @property
    def tissues(self) -> list[str]:
        """The server's name for each tissue map."""
        if self.subject:
            return [f"subject{self.subject:02d}_{tissue}" for tissue in _TISSUES]
        return [f"phantom_1.0mm_normal_{tissue}" for tissue in _TISSUES_OF_SUBJECT_0]

    def planes(self, wanted: slice) -> tuple[Array, Array, Array]:
        stored = self.open()
        try:
            csf, grey, white = (_tissue(stored, label, wanted) for label in (_CSF, _GREY, _WHITE))
            # Subject 0 alone has a thin lining of the ventricles as a tissue of its own.
            return csf, grey if self.subject else grey + _tissue(stored, _GLIA, wanted), white
        except (OSError, EOFError, ValueError, zlib.error) as error:
            raise_if_out_of_memory(error)
            raise self._damaged(error) from None

    def open(self) -> Any:
        """Check the file, and return its array, which is read only where it is indexed."""
        import nibabel

        try:
            image: Any = nibabel.load(self.path, keep_file_open=True)
        except Exception as error:
            raise_if_out_of_memory(error)
            raise self._damaged(error) from None
        expected = (*self.shape, len(self.tissues))
        if image.shape != expected:
            raise self._damaged(f"its shape is {image.shape}, not {expected}")
        return image.dataobj

    def _damaged(self, cause: object) -> InputError:
        return InputError(
            f"{self.path}: is not a whole BrainWeb file ({cause}); delete it to download it again"
        )


def _tissue(stored: Any, label: int, wanted: slice) -> Array:
    """(x, y, z). z varies fastest in the file, so it is streamed once and only the wanted planes are kept."""
    parts = [
        stored[:, :, x : x + _SAGITTAL_PLANES_AT_ONCE, label][wanted].T.astype(np.float32)
        for x in range(0, stored.shape[2], _SAGITTAL_PLANES_AT_ONCE)
    ]
    return np.concatenate(parts) / _FULL_SCALE


def brainweb(subject: int) -> BrainWeb:
    """The subject from the cache, where it is first downloaded if need be."""
    if subject not in SUBJECTS:
        raise InputError(f"BrainWeb has no subject {subject}; choose from {', '.join(map(str, SUBJECTS))}")
    folder = Path(os.environ.get("BRAINWEB_DIR") or Path.home() / ".cache" / "brainweb")
    name = f"brainweb_s{subject:02d}_fuzzy.nii.gz" if subject else "phantom_1.0mm_normal_fuzzy.nii.gz"
    anatomy = BrainWeb(subject, folder / name)
    if not anatomy.path.exists():
        affine = np.diag([*[anatomy.voxel_mm] * 3, 1])
        affine[:3, 3] = anatomy.origin_mm
        try:
            download(anatomy.tissues, anatomy.shape, affine, anatomy.path)
        except (OSError, EOFError, ValueError, zlib.error, HTTPException) as error:
            raise_if_out_of_memory(error)
            raise InputError(
                f"BrainWeb subject {subject} is not cached and could not be downloaded ({error}). Copy "
                f'{name} to {folder}, set BRAINWEB_DIR to its folder, or use phantom = "brain"'
            ) from None
    anatomy.open()
    return anatomy
