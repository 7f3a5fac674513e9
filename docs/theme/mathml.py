"""A MkDocs hook that turns formulas into MathML, which browsers show with no script or network."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.mathml")

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)

#: What TeX understands by itself, and latex2mathml has to be told.
SPELLED_OUT = {
    r"\\arg\b": r"\\operatorname{arg}",
    r"\\(mathcal|mathbb) (\w)": r"\\\1{\2}",
    r"\\(log|exp)\b": r"\\,\\\1",
    r"\\(log|exp) ": r"\\\1\\, ",
}
IN_DISPLAY = {r"\\(max|min|sup|inf)_": r"\\\1\\limits_"}


def to_mathml(latex, display):
    for pattern, replacement in (SPELLED_OUT | (IN_DISPLAY if display else {})).items():
        latex = re.sub(pattern, replacement, latex)
    return convert(latex, display="block" if display else "inline")


def on_page_content(content, page, **_):
    def render(match):
        tag, latex = match[1], html.unescape(match[2])
        mathml = to_mathml(latex, display=tag == "div")
        if unknown := re.search(r"\\[A-Za-z]+", mathml):  # a warning fails a strict build
            log.warning("%s: %s is not rendered in %s", page.file.src_uri, unknown[0], latex)
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return FORMULA.sub(render, content)
