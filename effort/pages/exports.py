"""Tables as Markdown, in which every name stays text."""

import re
from collections.abc import Iterable

from effort.pages.formatting import ReportTable

_MARKDOWN_SPECIALS = re.compile(r"([\\`*_\[\]<>|&~$])")
# A heading or list at the start, and what makes a bare address a link.
_MARKDOWN_IN_CONTEXT = re.compile(r"^#|^[-+](?= )|:(?=//)|(?<=www)\.|@")


def to_markdown(tables: Iterable[ReportTable]) -> str:
    """A heading, a pipe table and a note for each table."""
    blocks = []
    for table in tables:
        header = [markdown_text(name) for name in table.rows.columns]
        body = [
            [f"**{markdown_text(text)}**" if bold else markdown_text(text) for text, bold in row]
            for row in table.marked_rows()
        ]
        lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body)]
        blocks += [f"### {markdown_text(table.title)}", "\n".join(lines)]
        blocks += [markdown_text(table.note)] if table.note else []
    return "\n\n".join(blocks) + "\n"


def markdown_text(text: str) -> str:
    """Text on one line, in which nothing is markup, not even an address."""
    escaped = _MARKDOWN_SPECIALS.sub(r"\\\1", " ".join(text.split()))
    return _MARKDOWN_IN_CONTEXT.sub(r"\\\g<0>", escaped)
