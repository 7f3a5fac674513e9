"""A MkDocs hook that turns formulas into MathML, which browsers show with no script or network."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.mathml")

#: With the punctuation after it, which must not begin a line.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>([.,:;]?)', re.DOTALL)
BRACKET_OR_SPACE = re.compile(r"(\{|\\left\b|\\begin\b)|(\}|\\right\b|\\end\b)|\\q?quad\b")
#: The bars of absolute values and norms, which a browser would space as operators, and stretch.
BAR = re.compile(r"<mo(?![^>]*minsize)[^>]*>(&#x0007C;|&#x02016;)</mo>")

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
    mathml = convert(latex, display="block" if display else "inline")
    return BAR.sub(r'<mo stretchy="false" lspace="0.05em" rspace="0.05em">\1</mo>', mathml)


def parts(latex):
    """A display cut at its wide spaces, where a narrow page may break the line."""
    depth = start = 0
    for found in BRACKET_OR_SPACE.finditer(latex):
        depth += bool(found[1]) - bool(found[2])
        if not (depth or found[1] or found[2]):
            yield latex[start : found.start()]
            start = found.end()
    yield latex[start:]


def on_page_content(content, page, **_):
    def render(match):
        tag, latex = match[1], html.unescape(match[2])
        pieces = filter(str.strip, parts(latex)) if tag == "div" else [latex]
        mathml = "".join(to_mathml(piece, display=tag == "div") for piece in pieces)
        if unknown := re.search(r"\\[A-Za-z]+", mathml):  # a warning fails a strict build
            log.warning("%s: %s is not rendered in %s", page.file.src_uri, unknown[0], latex)
        return f'<{tag} class="formula">{mathml}{match[3]}</{tag}>'

    return FORMULA.sub(render, content)
