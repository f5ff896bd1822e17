"""`python -m docs.sitebuilder` builds the site into site/. Any warning or broken link is an error."""

import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from docs.sitebuilder import ROOT
from docs.sitebuilder.check import problems
from docs.sitebuilder.navigation import NAVIGATION
from docs.sitebuilder.sources import Sources


def build(work: Path, site: Path) -> bool:
    """Start from empty folders, because Sphinx does not repeat the warnings of unchanged pages."""
    for folder in (work, site):
        shutil.rmtree(folder, ignore_errors=True)
    sources = Sources(ROOT, work / "sources")
    try:
        sources.gather(NAVIGATION)
    except ValueError as error:
        sys.exit(str(error))
    options = ["-q", "-W", "--keep-going", "-c", Path(__file__).parent, "-d", work / "doctrees"]
    status = build_main([str(word) for word in (*options, sources.folder, site)])
    for place, content in sources.verbatim.items():
        (site / place).parent.mkdir(parents=True, exist_ok=True)
        (site / place).write_bytes(content)
    found = [*sources.problems, *problems(site)]
    for problem in found:
        print(problem, file=sys.stderr)
    return status == 0 and not found


if __name__ == "__main__":
    if not build(ROOT / "build" / "docs", ROOT / "site"):
        sys.exit("The site has the problems above. Mend them in docs/, because build/docs holds only copies.")
    print(f"Open {(ROOT / 'site' / 'index.html').as_uri()}")
