"""`python reports/publish.py [NAME]...` runs bundled studies, and writes their reports to reports/NAME.

For the leaderboard it also writes the scores that ship in the package. The runs are cached under results/, so
an interrupted call goes on where it was.
"""

import base64
import shutil
import sys
from pathlib import Path

from shotbench.reports.render import render
from shotbench.studies.analysis import stored_study
from shotbench.studies.analysis.results_files import save_results
from shotbench.studies.execution.engine import Resources
from shotbench.studies.execution.shipped import scores_file, write_scores
from shotbench.studies.runner import Runner
from shotbench.studies.spec.study import DEFAULT_SIZE, bundled_studies, load_study

HERE = Path(__file__).parent
SIZES = {
    "leaderboard": "learned",
    "mussels": None,
    "irls-mussels": None,
    "sms-mussels": None,
    "spiral-pca-toeplitz": None,
    "self-gated-unrolling": None,
}
# To keep reports/ small, these studies show the images of only some experiments.
PICTURED = {
    "mussels": ["four-shots", "eight-shots", "undersampled"],
    "irls-mussels": ["images", "symmetry"],
    "sms-mussels": ["two-shots", "four-shots"],
    "spiral-pca-toeplitz": ["images", "basis", "channels"],
    "self-gated-unrolling": ["priors", "network"],
}
SHIPPED_SIZES = {"leaderboard": [DEFAULT_SIZE, "learned"]}


def publish(name: str, results: Path, target: Path) -> None:
    study = load_study(bundled_studies()[name], SIZES[name])
    with Runner(study, results, Resources()).run() as finished:
        stored = finished.results
    if failures := [failure for outcome in stored.outcomes for failure in outcome.record.failures]:
        sys.exit(f"{name} is not published, because {len(failures)} runs failed. The first is {failures[0]}")
    if name in SHIPPED_SIZES:
        scored = [(job, finished.done[job.key]) for rows in finished.rows for job in rows.jobs]
        write_scores(scores_file(study.path), SHIPPED_SIZES[name], finished.trials + scored)
    for outcome in stored.outcomes:
        # Other work on the machine lengthens the wall time, but hardly the CPU time.
        outcome.table["seconds"] = outcome.timing["cpu_seconds"]
        if name in PICTURED and outcome.record.name not in PICTURED[name]:
            outcome.record.examples.clear()
    shutil.rmtree(target, ignore_errors=True)
    save_results(target, stored, study.path)
    link_figures(render(stored, target))
    (target / stored_study.IMAGES).unlink()  # for its size
    print(f"Published {target}")


def link_figures(report: Path) -> None:
    """Make a report refer to the files of its figures, so that each is stored only once."""
    text = report.read_text("utf-8")
    for path in (report.parent / stored_study.FIGURES).iterdir():
        kind = "svg+xml" if path.suffix == ".svg" else "png"
        embedded = f'src="data:image/{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"'
        text = text.replace(embedded, f'src="{stored_study.FIGURES}/{path.name}"')
    report.write_text(text, "utf-8")


def main(names: list[str]) -> None:
    for name in set(names) - SIZES.keys():
        sys.exit(f"{name!r} is not a published study; choose from {', '.join(SIZES)}")
    for name in names or SIZES:
        publish(name, HERE.parent / stored_study.default_folder(name, SIZES[name]), HERE / name)


if __name__ == "__main__":
    main(sys.argv[1:])
