"""Reads a written report back as a reader would see it."""

import csv
from html.parser import HTMLParser

from markdown_it import MarkdownIt


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


class Page(HTMLParser):
    """Its `tags`, its visible `text`, and its `tables` as rows of texts."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.tables, self._parts, self._cell, self._hidden = [], [], [], None, False
        self.feed(html)
        self.text = " ".join("".join(self._parts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._hidden = tag in ("script", "style")
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self._cell = len(self._parts)
        elif tag == "br":
            self._parts.append(" ")

    def handle_endtag(self, tag):
        self._hidden = False
        if tag in ("td", "th"):
            self.tables[-1][-1].append(" ".join("".join(self._parts[self._cell :]).split()))

    def handle_data(self, data):
        if not self._hidden:
            self._parts.append(data)


class Report:
    def __init__(self, folder):
        self.folder = folder
        self.html = Page((folder / "report.html").read_text("utf-8"))
        self.markdown = Page(MarkdownIt().enable("table").render((folder / "report.md").read_text("utf-8")))

    def says(self, words):
        return words in self.html.text and words in self.markdown.text

    def files(self):
        paths = [path for path in self.folder.rglob("*") if path.is_file()]
        return {path.relative_to(self.folder).as_posix(): path.read_bytes() for path in paths}
