"""The HTML in which notebooks show shotbench's objects. All text is escaped here."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from shotbench.core.arrays import Array

_MOST_LETTERS = 300
# Notebooks would read the text between two dollar signs as mathematics.
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'


def html_block(title: str, *parts: str) -> str:
    """Return a bold `title` above `parts`, which are already HTML."""
    return f"{_OPENING}<strong>{escape(title)}</strong>{''.join(parts)}</div>"


def html_text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def html_table(rows: Iterable[Sequence[object]], header: Sequence[object] = ()) -> str:
    lines = [_row("th", header)] * bool(header) + [_row("td", row) for row in rows]
    return f"<table>{''.join(lines)}</table>" if lines else ""


def array_rows(owner: object, axes: Mapping[str, Sequence[str]]) -> list[tuple[str, str]]:
    """Describe each array that `owner` has, given the names of the arrays and of their axes."""
    arrays = {name: getattr(owner, name) for name in axes}
    return [(name, _described(array, axes[name])) for name, array in arrays.items() if array is not None]


def _described(array: Array, axes: Sequence[str]) -> str:
    sizes = ", ".join(f"{axis}={size}" for axis, size in zip(axes, array.shape, strict=False))
    return f"({sizes}), {array.dtype}"


def _row(tag: str, cells: Sequence[object]) -> str:
    texts = (text[:_MOST_LETTERS] + "…" * (len(text) > _MOST_LETTERS) for text in map(str, cells))
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(t)}</{tag}>' for t in texts) + "</tr>"
