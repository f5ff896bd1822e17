"""Views side by side as one PNG. Each voxel is a whole number of pixels wide, which also compresses well."""

import io
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from shotbench.core.arrays import Array
from shotbench.reports.figures.canvas import wrapped
from shotbench.reports.figures.views import View

_LEAST_WIDTH, _MOST_COLUMNS = 200, 6
_PAPER = 31  # the palette starts with greys for text, from black to this white
_LETTERS = 22


def panel_png(views: list[View]) -> bytes:
    """A row for each view and a column for each method. Too many columns wrap into even bands."""
    slices, _, voxels = next(frame for frame in views[0].frames.values() if frame is not None).shape
    width = voxels * -(-_LEAST_WIDTH // voxels)
    height, em = slices * round(width * views[0].shape), round(width / 14)
    titles = {title: wrapped(title, _LETTERS) for title in views[0].frames}
    bands = -(-len(titles) // _MOST_COLUMNS)
    columns, gap = -(-len(titles) // bands), em // 3
    heading = round(em * (1.8 + 1.25 * max(text.count("\n") for text in titles.values())))
    tops = np.cumsum(
        [heading, *(height + gap + round(1.4 * em) * bool(view.notes) for view in views)]
    ).tolist()
    band = tops[-1] + em
    right = columns * (width + gap)
    sheet = Image.new("L", (right + 7 * em * (views[0].top is not None), bands * band - em), _PAPER)
    offsets = np.cumsum([_PAPER + 1, *(len(view.palette) for view in views)]).tolist()

    for position, (title, text) in enumerate(titles.items()):
        x, y = position % columns * (width + gap), position // columns * band
        _write(sheet, (x + width // 2, y + heading - gap), text, em, "md")
        for view, top, offset in zip(views, tops, offsets, strict=False):
            if (frame := view.frames.get(title)) is not None:
                sheet.paste(_resized(np.vstack(list(frame)) + offset, width, height), (x, y + top))
                _write(
                    sheet, (x + width // 2, y + top + height + gap // 2), view.notes.get(title, ""), em, "ma"
                )
            elif title in view.frames:
                _write(sheet, (x + width // 2, y + top + height // 2), "no image", em, "mm")
    for view, top, offset in zip(views, tops, offsets, strict=False):
        _colour_bar(sheet, view, offset, (right + gap, top), min(height, width), em)

    greys = np.linspace(0, 255, _PAPER + 1).round().astype(np.uint8).repeat(3).reshape(-1, 3)
    return indexed_png(np.asarray(sheet), np.vstack([greys, *(view.palette for view in views)]))


def indexed_png(indices: Array, palette: Array) -> bytes:
    image, file = Image.fromarray(indices), io.BytesIO()
    image.putpalette(palette.tobytes())
    image.save(file, "png")
    return file.getvalue()


def _colour_bar(
    sheet: Image.Image, view: View, offset: int, corner: tuple[int, int], height: int, em: int
) -> None:
    if view.top is None:
        return
    x, y, length = corner[0], corner[1] + em // 2, height - em
    ramp = (offset + np.arange(len(view.palette))[::-1, None]).astype(np.uint8)
    sheet.paste(_resized(ramp, em, length), (x, y))
    ImageDraw.Draw(sheet).rectangle((x - 1, y - 1, x + em, y + length), outline=_PAPER // 2)
    for share in (0, 0.5, 1):
        _write(sheet, (x + em + em // 3, y + round(length * (1 - share))), f"{share * view.top:g}", em, "lm")
    name = Image.new("L", (height, round(1.4 * em)), _PAPER)
    _write(name, (height // 2, name.height // 2), view.name, em, "mm")
    sheet.paste(name.transpose(Image.Transpose.ROTATE_90), (x + 5 * em, corner[1]))


def _resized(indices: Array, width: int, height: int) -> Image.Image:
    return Image.fromarray(indices).resize((width, height), Image.Resampling.NEAREST)


def _write(sheet: Image.Image, at: tuple[int, int], text: str, em: int, anchor: str) -> None:
    ImageDraw.Draw(sheet).text(at, text, 0, _font(em), anchor, align="center")


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)
