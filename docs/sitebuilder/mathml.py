"""A Sphinx extension that writes mathematics as MathML, which browsers show without a script."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator


def mathml(latex: str, display: str = "inline") -> str:
    latex = re.sub(r"\\arg(?![A-Za-z])", r"\\mathrm{arg}\\,", latex)  # latex2mathml lacks this command
    converted = convert(latex, display=display)
    # latex2mathml would print an unknown command as text.
    if unknown := re.search(r">(\\[A-Za-z]+)<", converted):
        raise ValueError(f"{unknown[1]} is not a known command")
    return converted


def _visit(translator: HTML5Translator, node: nodes.Element) -> None:
    try:
        if isinstance(node, nodes.math_block):
            translator.body.append(f'<div class="equation">{mathml(node.astext(), "block")}</div>')
        else:
            translator.body.append(mathml(node.astext()))
    except Exception as error:  # the errors of latex2mathml have no common base class
        getLogger(__name__).warning(f"Cannot convert {node.astext()}: {error!r}", location=node)
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_visit, None), (_visit, None))
    return {"parallel_read_safe": True, "parallel_write_safe": True}
