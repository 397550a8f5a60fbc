"""A MkDocs hook that links each public name in the manual to its entry in the API reference.

Inline code becomes a link if it is a public name, such as `probability`, `sp.JumpModel` or
`JumpModel.from_sbml`, or a call of one. The pages therefore need no links that GitHub could not
follow.
"""

import re
from contextlib import suppress

_TOKEN = re.compile(
    r"""
    <h\d\ id="(?P<heading>[^"]*)".*?</h\d>
    | <(?P<skipped>a|pre|script)\b.*?</(?P=skipped)>
    | <code>(?:sp\.|splitting\.)?(?P<name>[A-Za-z][\w.]*)(?:\([^<]*\))?</code>
    """,
    re.S | re.X,
)
# Without their prefix, these are the name of an extra and of a column in a comparison.
_OTHER_THINGS = "<code>plot</code>", "<code>theory</code>"


def on_page_markdown(markdown, **_):
    """Lead a link to `api.md#splitting.name` on to the page that has the entry."""
    return re.sub(r"\]\(api\.md#(splitting\.[\w.]+)\)", r"][\1]", markdown)


def on_post_page(output, page, config):
    """Add the links. Only at this stage have all the pages been read, and their entries listed."""
    url_of, entry = config.plugins["autorefs"].get_item_url, ""

    def linked(token):
        nonlocal entry
        if token["heading"]:
            entry = token["heading"]
        if token["name"] and token[0] not in _OTHER_THINGS:
            for meaning in _meanings(token["name"], entry):
                with suppress(KeyError):
                    url, _ = url_of(meaning, from_url=page.url)
                    return token[0] if meaning == entry else f'<a href="{url}">{token[0]}</a>'
        return token[0]

    return _TOKEN.sub(linked, output)


def _meanings(name, entry):
    """Yield the entries that a name may stand for. Within a class, its own members come first."""
    if owner := re.match(r"splitting\.(\w+\.)?[A-Z]\w*", entry):
        yield f"{owner[0]}.{name}"
    yield f"splitting.{name}"
    if module := re.match(r"splitting\.(plot|theory)", entry):
        yield f"{module[0]}.{name}"
    if attribute := re.fullmatch(r"([A-Z]\w*)\.\w+", name):  # A field is described with its class.
        yield f"splitting.{attribute[1]}"
