"""A MkDocs hook that typesets `$...$` and `$$...$$` as MathML while the site is built.

Browsers draw MathML themselves, so the site needs no script or font from elsewhere. The extension
`pymdownx.arithmatex` finds the formulas and marks them for this hook.
"""

import html
import logging
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>([.,:;]?)', re.S)
_FUNCTION = r"<m[io]>(?:log|exp|max|min)</m[io]>"
# The converter leaves these details to the browser, which treats them otherwise than TeX.
_AS_TEX_DOES = [
    # A name such as log has a thin space on each side where it touches another symbol.
    (
        rf"{_FUNCTION}(?=<m[in]>|<msu[bp]>|<mover>)|</m[in]>(?={_FUNCTION})",
        r'\g<0><mspace width="0.167em"></mspace>',
    ),
    # A slash has no space around it, nor has a minus after an opening bracket.
    ("<mo>(&#x0002F;)</mo>", r"<mi>\1</mi>"),
    ("(&#x00028;</mo>)<mo>(&#x02212;)", r'\1<mo form="prefix">\2'),
    # Greek capitals are upright.
    ("<mi>(&#x003(?:9[1-9A-F]|A[0-9]);)", r'<mi mathvariant="normal">\1'),
]

_log = logging.getLogger("mkdocs.hooks.mathematics")


def on_page_content(content, page, **_):
    def typeset(formula):
        tag, latex = formula[1], html.unescape(formula[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if "\\" in mathml:  # The converter passes an unknown command through as text.
            _log.warning("%s: cannot typeset %s", page.file.src_uri, latex)
        for pattern, replacement in _AS_TEX_DOES:
            mathml = re.sub(pattern, replacement, mathml)
        # Any punctuation that follows goes inside, or a line could begin with it.
        return f'<{tag} class="formula">{mathml}{formula[3]}</{tag}>'

    return _FORMULA.sub(typeset, content)
