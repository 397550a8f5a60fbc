"""This module shows results as HTML tables in a notebook."""

import re
from html import escape


class Tabular:
    """This mixin makes a notebook show the lines of a result's `repr` as a table."""

    def _more_rows(self) -> list[tuple[str, str]]:
        """Return any rows, as (label, text), that the table has beyond the printed lines."""
        return []

    def _repr_html_(self) -> str:
        """Return the lines of `repr`, and then `_more_rows`, as an HTML table."""
        headline, *lines = repr(self).replace("\n    ", " ").split("\n  ")
        rows = [
            headline.rsplit(" = ", 1),
            *((*re.split(": ", line, maxsplit=1), "") for line in lines),
        ]
        cells = "".join(
            f'<tr><th>{escape(row[0])}</th><td style="text-align: left">{escape(row[1])}</td></tr>'
            for row in [*rows, *self._more_rows()]
        )
        return f"<table>{cells}</table>"
