"""Gathers the pages of the site, and rewrites their links from the repository's layout to the site's.

| in the repository | in the site |
|---|---|
| docs/NAME | NAME |
| examples/notebooks/NAME.ipynb | gallery/NAME.html |
| reports/NAME/report.md or report.html | reports/NAME/report.html |
| any other file or folder that a page links to | a page under repository/ that shows it |
"""

import html
import posixpath
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from markdown_it import MarkdownIt

from docs.sitebuilder import notebooks

API_MODULES = ("shotbench", "shotbench.testing", "shotbench.testing.strategies")

_CODE_OR_LINK = re.compile(
    r"(?P<code>^ *(?P<fence>`{3,})[^`\n]*\n.*?^ *(?P=fence) *$|`[^`\n]+`)|\]\((?P<target>[^)\s]+)\)",
    re.S | re.M,
)
_HTML_LINK = re.compile(r'(<(?:a|img)\s[^<>]*?\b(?:href|src)=")([^"]+)')
_LEFT_ALONE = re.compile(r"#|[a-z][a-z0-9+.-]*:")
_REPORT = re.compile(r"(reports/[^/]+/report)\.(md|html)")
_PICTURES = (".png", ".svg", ".jpg")
_LANGUAGES = {".py": "python", ".toml": "toml", ".m": "matlab", ".cff": "yaml", ".json": "json"}


class Sources:
    """The folder that Sphinx reads.

    Attributes:
        verbatim: the files to copy into the finished site as they are, by their path there.
        problems: a message for each link that leads to nothing in the repository.
    """

    def __init__(self, root: Path, folder: Path) -> None:
        self.root, self.folder = root, folder
        self.verbatim: dict[str, bytes] = {}
        self.problems: list[str] = []
        self._added: set[str] = set()

    def gather(self, navigation: Mapping[str, str], modules: Sequence[str] = API_MODULES) -> None:
        found = (
            *(self.root / "docs").rglob("*.md"),
            *self.root.glob("*.md"),
            *(self.root / notebooks.NOTEBOOKS).glob("*.ipynb"),
        )
        for path in found:
            self._add(path.relative_to(self.root).as_posix())
        self._add_reports()
        for module in modules:
            self._write(f"api/{module}.md", _api_page(module))
        self._append("api.md", _toctree([f"api/{module}" for module in modules], maxdepth="2"))
        self._append("gallery.md", _toctree(["gallery/*"], glob="", hidden=""))
        for caption, pages in navigation.items():
            self._append("index.md", _toctree(pages.split(), caption=caption, hidden=""))

    def _add_reports(self) -> None:
        names = sorted({path.parent.name for path in self.root.glob("reports/*/report.*")})
        for name in names:
            self._add(f"reports/{name}/report.md")
        introduction = (
            "# Published reports\n\nEach report has the tables, intervals and images of one bundled study. "
            "Before you cite one, read the limits of [the leaderboard](../leaderboard.md) or of "
            "[the papers' studies](../papers.md).\n\n"
        )
        self._write("reports/index.md", introduction + _toctree(f"{name}/report" for name in names))

    def _add(self, path: str) -> None:
        """Add a file or a folder of the repository, and all that it links to."""
        if path in self._added:
            return
        self._added.add(path)
        file, place = self.root / path, _place(path)
        if _REPORT.fullmatch(path):
            self._add_report(file.parent, place)
        elif file.suffix == ".md":
            self._write(place, self._relinked(file.read_text("utf-8"), path))
        elif file.suffix == ".ipynb":
            self._write(place, self._relinked(notebooks.page(self.root, file.stem), path))
            shutil.copy(file, self.folder / "gallery")
        elif file.suffix in _PICTURES:
            (self.folder / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, self.folder / place)
        else:
            text = self._relinked(_folder_page(file), f"{path}/") if file.is_dir() else _file_page(file)
            self._write(place, f"---\norphan: true\nnosearch: true\n---\n\n# `{path}`\n\n{text}")

    def _add_report(self, folder: Path, place: str) -> None:
        """Sphinx gives the report a page, and the report's own HTML replaces that page if there is one."""
        page = f"---\nnosearch: true\n---\n\n# {folder.name}\n"
        if (folder / "report.html").exists():
            own = self._relinked_html((folder / "report.html").read_text("utf-8"), place)
            self.verbatim[_built(place)] = own.encode()
        else:
            _, _, text = (folder / "report.md").read_text("utf-8").partition("\n")
            body = self._relinked_html(MarkdownIt().enable("table").render(text), place)
            page += f'\n````{{raw}} html\n<div class="report">{body}</div>\n````\n'
        self._write(place, page)

    def _relinked(self, text: str, path: str) -> str:
        def link(match: re.Match[str]) -> str:
            if match["code"] or not (found := self._resolve(match["target"], path)):
                return match[0]
            target, anchor = found
            self._add(target)
            address = _relative(_place(target), _place(path))
            if _REPORT.fullmatch(target):  # Sphinx does not know its anchors, so `check` tests them
                return f"]({_built(address)}{anchor}){{.external}}"
            return f"]({address}{anchor})"

        return _CODE_OR_LINK.sub(link, text)

    def _relinked_html(self, text: str, path: str) -> str:
        def link(match: re.Match[str]) -> str:
            if not (found := self._resolve(html.unescape(match[2]), path)):
                return match[0]
            target, anchor = found
            if target.startswith("reports/") and not _REPORT.fullmatch(target):
                self.verbatim[place := target] = (self.root / target).read_bytes()
            else:
                self._add(target)
                place = _built(_place(target))
            return f"{match[1]}{_relative(place, path)}{anchor}"

        return _HTML_LINK.sub(link, text)

    def _resolve(self, link: str, path: str) -> tuple[str, str] | None:
        """Return the path in the repository to which a link in the file `path` leads, and its anchor."""
        if _LEFT_ALONE.match(link):
            return None
        name, mark, anchor = link.partition("#")
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), unquote(name)))
        if target.startswith(("..", "/")) or not (self.root / target).exists():
            self.problems.append(f"{path} links to {link}, which is not in the repository")
            return None
        return _REPORT.sub(r"\1.md", target), mark + anchor

    def _write(self, place: str, text: str) -> None:
        (self.folder / place).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / place).write_text(text, "utf-8")

    def _append(self, place: str, text: str) -> None:
        self._write(place, f"{(self.folder / place).read_text('utf-8')}\n{text}")


def _place(path: str) -> str:
    """Return the place among Sphinx's sources of a file in the repository."""
    file = PurePosixPath(path)
    if file.suffix == ".ipynb":
        return f"gallery/{file.stem}.md"
    if file.suffix not in (".md", *_PICTURES):
        return f"repository/{file}.md"
    if file.parts[0] == "docs":
        return path.removeprefix("docs/")
    return path if file.parts[0] == "reports" else f"repository/{path}"


def _built(place: str) -> str:
    return re.sub(r"\.md$", ".html", place)


def _relative(place: str, page: str) -> str:
    return posixpath.relpath(place, posixpath.dirname(page) or ".")


def _file_page(file: Path) -> str:
    return f"`````{_LANGUAGES.get(file.suffix, 'text')}\n{file.read_text('utf-8').rstrip()}\n`````\n"


def _folder_page(folder: Path) -> str:
    names = sorted(path.name for path in folder.glob("[!.]*") if path.is_file() and _is_text(path))
    return "".join(f"- [`{name}`]({name})\n" for name in names)


def _is_text(file: Path) -> bool:
    return file.suffix in (".md", ".ipynb", *_LANGUAGES)


def _toctree(pages: Iterable[str], **options: str) -> str:
    settings = "".join(f":{name}: {value}\n" for name, value in options.items())
    return "```{toctree}\n" + settings + "\n" + "\n".join(pages) + "\n```\n"


def _api_page(name: str) -> str:
    """The names are listed one by one, because the package imports them only on their first use."""
    module = import_module(name)
    public = {key: getattr(module, key) for key in module.__all__}
    classes = [key for key, value in public.items() if isinstance(value, type)]
    functions = [key for key, value in public.items() if callable(value) and key not in classes]
    text = f"# {name}\n\n```{{eval-rst}}\n.. automodule:: {name}\n```\n"
    for title, keys, directive in (
        ("Functions", functions, ".. autofunction:: {}\n"),
        ("Classes", classes, ".. autoclass:: {}\n   :members:\n   :exclude-members: model_config\n"),
    ):
        if keys:
            body = "\n".join(directive.format(f"{name}.{key}") for key in keys)
            text += f"\n## {title}\n\n```{{eval-rst}}\n{body}```\n"
    return text
