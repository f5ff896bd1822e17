"""`python reports/publish.py [NAME]...` runs bundled studies, and copies their reports to reports/NAME.

The runs are cached under results/, so an interrupted call goes on where it was.
"""

import re
import shutil
import sys
from pathlib import Path

import shotbench
from shotbench.studies.analysis import stored_study

HERE = Path(__file__).parent
SIZES = {
    "mussels": None,
    "irls-mussels": None,
    "sms-mussels": None,
    "spiral-pca-toeplitz": None,
    "leaderboard": "learned",
    "self-gated-unrolling": None,
}
_LEFT_OUT = (stored_study.HTML, stored_study.IMAGES, stored_study.CACHE)  # for their size


def with_limits(name: str, report: str) -> str:
    """Put a link to the study's limits in place of the report's opening count of verdicts.

    A count treats a verdict on our variant, or at a reduced size, as a verdict on the paper.
    """
    if name == "leaderboard":
        note = (
            "**Read [the limits of the leaderboard](../../docs/leaderboard.md#limits) before you cite it.** "
            "All seeds share one image, and some methods' defaults differ from their papers."
        )
    else:
        note = (
            f"**Read [the limits of this study](../../docs/papers.md#{name}) before you cite a verdict.** "
            "It is a simulation at a reduced size, and some verdicts test our choices and not the paper's."
        )
    return re.sub("^> .*", f"> {note}", report, count=1, flags=re.M)


def publish(name: str, size: str | None, results: Path, target: Path) -> None:
    result = shotbench.run(name, results, size=size)
    if result.failures:
        sys.exit(f"{name} is not published, since {len(result.failures)} runs failed: {result.failures[0]}")
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(results, target, ignore=shutil.ignore_patterns(*_LEFT_OUT))
    report = target / stored_study.MARKDOWN
    report.write_text(with_limits(name, report.read_text("utf-8")), encoding="utf-8")
    print(f"Published {target}")


def main(names: list[str]) -> None:
    for name in set(names) - SIZES.keys():
        sys.exit(f"{name!r} is not a published study; choose from {', '.join(SIZES)}")
    for name in names or SIZES:
        publish(name, SIZES[name], HERE.parent / stored_study.default_folder(name, SIZES[name]), HERE / name)


if __name__ == "__main__":
    main(sys.argv[1:])
