"""Writes report.html, report.md and figures/."""

import base64
import re
from pathlib import Path
from types import SimpleNamespace

import jinja2

from shotbench.formats.files import replacing, write_text
from shotbench.reports import tables
from shotbench.reports.curves import score_figures, time_figure
from shotbench.reports.glyphs import odf_figures
from shotbench.reports.panels import fa_figures, image_figures, noise_figures
from shotbench.reports.style import Picture, styled
from shotbench.reports.training import training_figures
from shotbench.studies.store import FIGURES, HTML, MARKDOWN, RESOLVED, Results

_OWN_FIGURE = re.compile(r"(time|(scores|images|fa|odf|noise|training)-\d+)\.png")


def render(results: Results, folder: Path) -> Path:
    """Returns the path of the HTML report."""
    outcome = results.outcomes[0]
    record = SimpleNamespace(**vars(outcome.record) | vars(results))
    with styled():
        time = time_figure(outcome)
        sections = {
            "Scores": score_figures(outcome),
            "Images and errors": image_figures(outcome),
            "Colour FA": fa_figures(outcome),
            "ODFs": odf_figures(outcome),
            "Noise": noise_figures(outcome),
            "Training": training_figures(outcome),
            "Time against error": [time] if time else [],
        }
    _write_figures(folder / FIGURES, [picture for pictures in sections.values() for picture in pictures])

    content = {
        "record": record,
        "headline": tables.headline(outcome),
        "ranking": tables.ranking(outcome),
        "runs": len(outcome.table),
        "failures": [tables.describe_failure(failure) for failure in record.failures],
        "sections": {title: pictures for title, pictures in sections.items() if pictures},
        "details": {m["label"]: tables.by_point(outcome, m) for m in record.metrics if record.keys},
        "names": tables.display_names(outcome),
        "resolved_name": RESOLVED,
        "figures": FIGURES,
        "fence": "`" * max([3, *(len(run) + 1 for run in re.findall("`+", record.resolved_study))]),
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("shotbench.reports"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"base64": lambda data: base64.b64encode(data).decode(), "md": _markdown_text}
    for name in (MARKDOWN, HTML):
        write_text(folder / name, environment.get_template(name).render(content))
    return folder / HTML


def _write_figures(folder: Path, pictures: list[Picture]) -> None:
    for picture in pictures:
        with replacing(folder / f"{picture.name}.png") as temporary:
            temporary.write_bytes(picture.png)
    current = {picture.name for picture in pictures}
    for path in folder.glob("*.png"):
        if _OWN_FIGURE.fullmatch(path.name) and path.stem not in current:
            path.unlink()


def _markdown_text(text: object) -> str:
    """One line, with nothing left that Markdown or HTML would act on."""
    line = " ".join(str(text).split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|#$~]|^[-+=]", r"\\\g<0>", line)
