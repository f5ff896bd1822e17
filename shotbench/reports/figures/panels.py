"""Views side by side as one PNG. Each voxel is a whole number of pixels wide, which also compresses well.

Grey images are interpolated where they would look blocky.
"""

import io
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from shotbench.core.arrays import Array
from shotbench.reports.figures.canvas import as_pdf, wrapped
from shotbench.reports.figures.sheet import Panel, Row
from shotbench.reports.figures.sheet import sheet as drawn_sheet
from shotbench.reports.figures.viewport import Viewport
from shotbench.reports.figures.views import View

_LEAST_WIDTH, _MOST_COLUMNS = 200, 6
_PAPER = 31  # the palette starts with greys for text, from black to this white
_LETTERS = 22
_BLOCKY = 3  # pixels per voxel


def panel_png(views: list[View]) -> bytes:
    """A row for each view and a column for each method. Too many columns wrap into even bands."""
    voxels = _first(views[0]).shape[2]
    width = voxels * -(-_LEAST_WIDTH // voxels)
    heights, em = [len(_first(view)) * round(width * view.shape) for view in views], round(width / 14)
    titles = {title: wrapped(title, _LETTERS) for title in views[0].frames}
    bands = -(-len(titles) // _MOST_COLUMNS)
    columns, gap = -(-len(titles) // bands), em // 3
    heading = round(em * (1.8 + 1.25 * max(text.count("\n") for text in titles.values())))
    steps = [h + gap + round(1.4 * em) * bool(view.notes) for view, h in zip(views, heights, strict=True)]
    tops = np.cumsum([heading, *steps]).tolist()
    band = tops[-1] + em
    right = columns * (width + gap)
    sheet = Image.new("L", (right + 7 * em * (views[0].top is not None), bands * band - em), _PAPER)
    palettes = {view.colours: view.palette for view in views}
    starts = dict(zip(palettes, np.cumsum([_PAPER + 1, *map(len, palettes.values())]).tolist(), strict=False))
    rows = list(zip(views, tops, heights, (starts[view.colours] for view in views), strict=False))

    for position, (title, text) in enumerate(titles.items()):
        x, y = position % columns * (width + gap), position // columns * band
        _write(sheet, (x + width // 2, y + heading - gap), text, em, "md")
        for view, top, height, offset in rows:
            if (frame := view.frames.get(title)) is not None:
                sheet.paste(_enlarged(view, np.vstack(list(frame)), offset, width, height), (x, y + top))
                _write(
                    sheet, (x + width // 2, y + top + height + gap // 2), view.notes.get(title, ""), em, "ma"
                )
            elif title in view.frames:
                _write(sheet, (x + width // 2, y + top + height // 2), "no image", em, "mm")
    for view, top, height, offset in rows:
        _colour_bar(sheet, view, offset, (right + gap, top), min(height, width), em)

    greys = np.linspace(0, 255, _PAPER + 1).round().astype(np.uint8).repeat(3).reshape(-1, 3)
    return indexed_png(np.asarray(sheet), np.vstack([greys, *palettes.values()]))


def panel_pdf(views: list[View]) -> bytes:
    """Return the same figure with text that stays sharp at any size."""
    titles, rows = list(views[0].frames), []
    for view in views:
        top = 1.0 if view.top is None else view.top
        values = np.linspace(view.bottom, top, len(view.palette)) if view.colours else view.palette / 255
        panels = {
            titles.index(title): Panel(
                title if view is views[0] else view.notes.get(title, ""), {"": values[np.vstack(list(frame))]}
            )
            for title, frame in view.frames.items()
            if frame is not None
        }
        rows.append(Row(view.name, view.colours, (view.bottom, top), panels))
    shape = views[0].shape * len(_first(views[0]))
    return as_pdf(drawn_sheet("", rows, Viewport(slice(None), slice(None), False, (1, 1), shape, ""), None))


def _first(view: View) -> Array:
    return next(frame for frame in view.frames.values() if frame is not None)


def _enlarged(view: View, levels: Array, offset: int, width: int, height: int) -> Image.Image:
    if view.colours == "gray" and width >= _BLOCKY * levels.shape[1]:
        smooth = Image.fromarray(levels).resize((width, height), Image.Resampling.BICUBIC)
        levels = np.minimum(np.asarray(smooth), len(view.palette) - 1)
    return _resized(levels + offset, width, height)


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
        text = f"{view.bottom + share * (view.top - view.bottom):g}".replace("-", "−")
        _write(sheet, (x + em + em // 3, y + round(length * (1 - share))), text, em, "lm")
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
