"""`python -m docs.sitebuilder.notebooks [NAME]...` runs notebooks, and keeps their outputs in docs/gallery.

The notebooks are stored without outputs, and one of them trains a network. So the site does not run them. It
shows the kept outputs, and refuses those that came from other code than the notebook has now.
"""

import base64
import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docs.sitebuilder import ROOT

Cell = dict[str, Any]

NOTEBOOKS = Path("examples", "notebooks")
OUTPUTS = Path("docs", "gallery")
_PROGRESS_BAR = re.compile(r"^<pre[^>]*></pre>\s*$")  # all that one leaves behind
_TINY = "SHOTBENCH_TINY"
_TINY_NOTE = f"""```{{warning}}
The outputs on this page come from a short trial with `{_TINY}=1`. They show the steps, but their numbers and
pictures do not show how good a method is.
```"""


def page(root: Path, name: str) -> str:
    """Return a notebook with its kept outputs as Markdown. Its links start at the notebook's folder."""
    cells = _cells(root, name)
    record = root / OUTPUTS / f"{name}.json"
    kept = json.loads(record.read_text("utf-8")) if record.exists() else {}
    if kept.get("code") != _fingerprint(cells):
        raise ValueError(f"The outputs of {name}.ipynb are out of date. Run: make gallery NOTEBOOKS={name}")
    outputs = iter(kept["outputs"])
    parts = []
    for cell in cells:
        source = "".join(cell["source"])
        if cell["cell_type"] == "code":
            parts += [f"````python\n{source}\n````", *(_shown(*output) for output in next(outputs))]
        else:
            parts.append(source)
    title, _, parts[0] = parts[0].partition("\n")
    notes = [f"{{download}}`Download this notebook <{name}.ipynb>`", *([_TINY_NOTE] if kept["tiny"] else [])]
    return "\n\n".join([title, *notes, *parts]) + "\n"


def keep(root: Path, name: str, cells: list[Cell], tiny: bool) -> None:
    """Write the outputs of a notebook's executed cells to docs/gallery."""
    folder = root / OUTPUTS
    for old in folder.glob(f"{name}-*.png"):
        old.unlink()
    outputs = [
        list(_kept(cell["outputs"], folder / f"{name}-{index}"))
        for index, cell in enumerate(cells)
        if cell["cell_type"] == "code"
    ]
    record = {"code": _fingerprint(cells), "tiny": tiny, "outputs": outputs}
    (folder / f"{name}.json").write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")


def run(root: Path, name: str) -> None:
    """Run a notebook in a copy of the examples, so that it leaves no results behind."""
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(root / NOTEBOOKS / f"{name}.ipynb", as_version=4)
    with tempfile.TemporaryDirectory() as temporary:
        shutil.copytree(root / "examples", f"{temporary}/examples", ignore=shutil.ignore_patterns("results"))
        folder = Path(temporary, NOTEBOOKS).resolve()
        resources = {"metadata": {"path": str(folder)}}
        NotebookClient(notebook, timeout=None, resources=resources, coalesce_streams=True).execute()
    cells = json.loads(json.dumps(notebook.cells).replace(f"{folder}/", ""))
    has_tiny_size = any(_TINY in cell["source"] for cell in cells)
    keep(root, name, cells, has_tiny_size and os.environ.get(_TINY) == "1")


def _cells(root: Path, name: str) -> list[Cell]:
    return json.loads((root / NOTEBOOKS / f"{name}.ipynb").read_text("utf-8"))["cells"]


def _fingerprint(cells: list[Cell]) -> str:
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return hashlib.sha256(json.dumps(code).encode()).hexdigest()


def _kept(outputs: list[dict[str, Any]], stem: Path) -> Iterator[tuple[str, str]]:
    for index, output in enumerate(outputs):
        data = output.get("data", {})
        if _PROGRESS_BAR.search(data.get("text/html", "")):
            continue
        if "image/png" in data:
            path = stem.with_name(f"{stem.name}-{index}.png")
            path.write_bytes(base64.b64decode(data["image/png"]))
            yield "picture", path.name
        elif "text/html" in data:
            yield "html", re.sub("<style.*?</style>", "", data["text/html"], flags=re.S)
        else:
            yield "text", output.get("text") or data["text/plain"]


def _shown(kind: str, content: str) -> str:
    if kind == "picture":
        return f"![The figure that this code draws](../../{OUTPUTS.as_posix()}/{content})"
    if kind == "html":
        return f'````{{raw}} html\n<div class="output">{content}</div>\n````'
    return f"````{{code-block}} text\n:class: output\n\n{content.rstrip()}\n````"


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in (ROOT / NOTEBOOKS).glob("*.ipynb")):
        run(ROOT, name)
        print(f"Kept the outputs of {name}")
