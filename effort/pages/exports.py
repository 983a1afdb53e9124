"""Tables as Markdown and LaTeX, in which every name stays text."""

import re
from collections.abc import Iterable

from effort.pages.formatting import ReportTable

_MARKDOWN_SPECIALS = re.compile(r"([\\`*_\[\]<>|&~$])")
# A heading or list at the start, and what makes a bare address a link.
_MARKDOWN_IN_CONTEXT = re.compile(r"^#|^[-+](?= )|:(?=//)|(?<=www)\.|@")
_LATEX_REPLACEMENTS = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        # At the start of a row, these two would be read as arguments of the line break.
        "[": "{[}",
        "*": "{*}",
        "–": "--",
        "±": r"$\pm$",
        "∞": r"$\infty$",
        "α": r"$\alpha$",
        "δ": r"$\delta$",
        "φ": r"$\phi$",
    }
)


def to_markdown(tables: Iterable[ReportTable]) -> str:
    """A heading, a pipe table and a note for each table."""
    blocks = []
    for table in tables:
        header, *body = ([markdown_text(cell) for cell in row] for row in _rows(table))
        lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body)]
        blocks += [f"### {markdown_text(table.title)}", "\n".join(lines)]
        blocks += [markdown_text(table.note)] if table.note else []
    return "\n\n".join(blocks) + "\n"


def to_latex(tables: Iterable[ReportTable]) -> str:
    """A ``table`` environment for each table; they need the package booktabs."""
    blocks = ["% Needs \\usepackage{booktabs}"]
    for table in tables:
        header, *body = (" & ".join(map(_latex_text, row)) + r" \\" for row in _rows(table))
        lines = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex_text(f'{table.title}. {table.note}')}}}",
            rf"\begin{{tabular}}{{{'l' * table.rows.shape[1]}}}",
            r"\toprule",
            header,
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks) + "\n"


def _rows(table: ReportTable) -> list[list[str]]:
    return [list(table.rows.columns), *table.rows.to_numpy().tolist()]


def markdown_text(text: str) -> str:
    """Text on one line, in which nothing is markup, not even an address."""
    escaped = _MARKDOWN_SPECIALS.sub(r"\\\1", " ".join(text.split()))
    return _MARKDOWN_IN_CONTEXT.sub(r"\\\g<0>", escaped)


def _latex_text(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX_REPLACEMENTS)
