"""Finds broken links and anchors in the finished site, and anything that it would load from a network."""

import html
import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

_ADDRESS = re.compile(r'<(a|img|script|link|iframe|source)\s[^<>]*?(?<![\w-])(?:href|src)="(?!data:)([^"]*)"')
_ANCHOR = re.compile(r'<\w[^<>]*?\s(?:id|name)="([^"]+)"')
_SCRIPT = re.compile(r"(<script[^>]*>).*?</script>", re.S)


def problems(site: Path) -> Iterator[str]:
    site = site.resolve()
    pages = {path: _SCRIPT.sub(r"\1", path.read_text("utf-8")) for path in sorted(site.rglob("*.html"))}
    anchors = {path: {"", *map(html.unescape, _ANCHOR.findall(text))} for path, text in pages.items()}
    for page, text in pages.items():
        name = page.relative_to(site).as_posix()
        for tag, address in sorted(set(_ADDRESS.findall(text))):
            parts = urlsplit(html.unescape(address))
            target = Path(os.path.normpath(page.parent / unquote(parts.path))) if parts.path else page
            if parts.scheme or parts.netloc:
                if tag != "a":
                    yield f"{name} loads {address} from the network"
            elif not (target.is_relative_to(site) and target.is_file()):
                yield f"{name} links to {address}, which is not in the site"
            elif target in anchors and unquote(parts.fragment) not in anchors[target]:
                yield f"{name} links to {address}, but that page has no such anchor"
