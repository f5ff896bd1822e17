"""The part of a slice that is shown, and its orientation on the page."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.geometry import Geometry, unit_axes

# The directions down the page and to its right, in the subject's (right, front, top), and the letters of the
# page's top and left edges. The rows are for sagittal, coronal and axial slices.
_PAGES = (
    ((0, 0, -1), (0, -1, 0), "SA"),
    ((0, 0, -1), (-1, 0, 0), "SR"),
    ((0, -1, 0), (-1, 0, 0), "AR"),
)


@dataclass(frozen=True)
class Viewport:
    """Crops images (y, x, ...), and turns them to the radiological view.

    Attributes:
        steps: for the page's rows and columns, -1 if the image's axis runs the other way, and otherwise 1.
        shape: the height of the shown part over its width.
        letters: the anatomical directions at the top and at the left. It is empty if they are not known.
    """

    rows: slice
    columns: slice
    transposed: bool
    steps: tuple[int, int]
    shape: float
    letters: str

    @classmethod
    def of(cls, geometry: Geometry, zoom: float = 1, centre: tuple[int, int] | None = None) -> "Viewport":
        matrix, axes = geometry.shape[2:], unit_axes(geometry.affine_or_usual())
        centre = centre or (matrix[0] // 2, matrix[1] // 2)
        rows, columns = (_part(size, middle, zoom) for size, middle in zip(matrix, centre, strict=True))
        height = geometry.fov_mm[0] * (rows.stop - rows.start) / matrix[0]
        width = geometry.fov_mm[1] * (columns.stop - columns.start) / matrix[1]

        down, right, letters = _PAGES[np.argmax(np.abs(axes[:, 2]))]
        cosines = np.array([down, right]) @ axes[:, 1::-1]  # from the image's (y, x) to the page
        transposed = bool(abs(cosines[0, 1]) > abs(cosines[0, 0]))
        vertical, horizontal = np.diag(cosines[:, ::-1] if transposed else cosines)
        steps = (-1 if vertical < 0 else 1, -1 if horizontal < 0 else 1)
        shape = float(np.clip(width / height if transposed else height / width, 0.2, 5))
        return cls(rows, columns, transposed, steps, shape, "" if geometry.affine is None else letters)

    def __call__(self, image: Array) -> Array:
        part = image[self.rows, self.columns]
        return (part.swapaxes(0, 1) if self.transposed else part)[:: self.steps[0], :: self.steps[1]]


def _part(size: int, middle: int, zoom: float) -> slice:
    """Return the indices around `middle`, moved inwards where they would pass the edge."""
    length = max(1, round(size / zoom))
    start = min(max(middle - length // 2, 0), size - length)
    return slice(start, start + length)
