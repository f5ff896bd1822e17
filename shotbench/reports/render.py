"""Writes report.html, report.md, figures/ and the tables of estimates."""

import base64
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import jinja2

from shotbench.core.errors import unknown_name
from shotbench.formats.files import replacing, write_text
from shotbench.reports.contents import report_of
from shotbench.reports.document import Picture, Section
from shotbench.reports.figures.options import FigureOptions
from shotbench.reports.figures.style import styled
from shotbench.reports.spreadsheets import write_spreadsheets
from shotbench.reports.summary import Summary
from shotbench.reports.wording import first_few
from shotbench.studies.analysis.stored_study import FIGURES, HTML, MARKDOWN, StoredStudy

_OWN_FIGURE = re.compile(
    r"(e\d+-)?(time|map|errors|(scores|images|fa|odf|noise|training|gains|poses)-\d+)\.(png|svg)"
)


def render(results: StoredStudy, folder: Path, options: FigureOptions | None = None) -> Path:
    """Write the report, and return the path of its HTML file."""
    options = options or FigureOptions()
    summaries = [Summary(outcome, results.added) for outcome in results.outcomes]
    labels = [label for summary in summaries for label in summary.labels]
    for label in (label for label in options.methods or () if label not in labels):
        raise unknown_name("label", label, dict.fromkeys(labels))
    with styled():
        report = report_of(results, summaries, options)
        _write_figures(folder / FIGURES, list(_pictures(report)), options.pdf)
    write_spreadsheets(summaries, folder)
    for name in (MARKDOWN, HTML):
        write_text(folder / name, _templates().get_template(name).render(report=report, figures=FIGURES))
    return folder / HTML


def _pictures(section: Section) -> Iterator[Picture]:
    yield from (block for block in section.blocks if isinstance(block, Picture))
    for part in section.parts:
        yield from _pictures(part)


def _write_figures(folder: Path, pictures: list[Picture], pdf: bool) -> None:
    files = {f"{p.name}.png": p.png for p in pictures} | {f"{p.name}.svg": p.svg for p in pictures if p.svg}
    files |= {f"{p.name}.pdf": p.pdf() for p in pictures if p.pdf and pdf}
    for name, content in files.items():
        with replacing(folder / name) as temporary:
            temporary.write_bytes(content)
    for path in folder.glob("*"):
        if _OWN_FIGURE.fullmatch(path.name) and path.name not in files and path.is_file():
            path.unlink()


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("shotbench.reports"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "base64": lambda data: base64.b64encode(data).decode(),
        "kind": lambda block: type(block).__name__,
        "first_few": first_few,
        "md": _markdown_text,
        "fence": _fence,
    }
    return environment


def _markdown_text(text: str) -> str:
    """One line, with nothing left that Markdown or HTML would act on."""
    line = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"^(\d+)([.)](?: |$))", r"\1\\\2", re.sub(r"[\\`*_\[\]|#$~]|^[-+=]", r"\\\g<0>", line))


def _fence(code: str) -> str:
    return "`" * max([3, *(len(run) + 1 for run in re.findall("`+", code))])
