"""Building HTML in which the input's text can only be text."""

import html
from collections.abc import Container, Sequence

from agsketch.system.wording import printable

OPEN_ROWS = 15  # The rest of a table is folded away.
VOID = ("input", "meta")


class Html(str):
    """Markup of our own. Any other string is escaped as it goes into the page."""


def tag(element: str, /, *contents: str, **attributes: str) -> Html:
    """An element. The keywords `class_` and `data_rank` give class and data-rank."""
    pairs = (
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(printable(value))}"'
        for key, value in attributes.items()
    )
    inner = (part if isinstance(part, Html) else html.escape(printable(part)) for part in contents)
    end = "" if element in VOID else f"</{element}>"
    return Html(f"<{element}{''.join(pairs)}>{''.join(inner)}{end}")


def note(*contents: str) -> Html:
    return tag("p", *contents, class_="note")


def table(rows: Sequence[Sequence[str]], left: Container[int] = (0,)) -> Html:
    """The first row is the head. The columns numbered in `left` are flush left."""

    def line(cells: Sequence[str], kind: str) -> Html:
        styled = ({"class_": "left"} if i in left else {} for i in range(len(cells)))
        return tag(
            "tr", *(tag(kind, cell, **style) for cell, style in zip(cells, styled, strict=True))
        )

    def part(body: Sequence[Sequence[str]]) -> Html:
        return tag("table", line(rows[0], "th"), *(line(row, "td") for row in body))

    shown, folded = rows[1 : 1 + OPEN_ROWS], rows[1 + OPEN_ROWS :]
    more = tag("details", tag("summary", f"{len(folded):,} more"), part(folded)) if folded else ""
    return tag("div", part(shown), more, class_="table")
