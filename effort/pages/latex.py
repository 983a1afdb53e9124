"""Tables as LaTeX that fits the page, and in which every name stays text."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from effort.pages.formatting import ReportTable

Item = TypeVar("Item")

_OPENING = r"""% Needs \usepackage{booktabs}, and \usepackage{graphicx} to shrink what is too wide.
\providecommand{\resizebox}[3]{#3}"""
_MOST_COLUMNS = 10
"""Beside the first. More are set in several blocks, one below the other."""
_MOST_LINES = 48
"""That fit a page with their caption. More rows continue in another table."""
_HEADING_LINES, _HEADING_WIDTH = 4, 11
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"  # those that pdfLaTeX can always set
_REPLACEMENTS = str.maketrans(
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
        "`": r"\textasciigrave{}",
        "–": "--",
        "†": r"$\dagger$",
        "±": r"$\pm$",
        "∞": r"$\infty$",
        "α": r"$\alpha$",
        "δ": r"$\delta$",
        "φ": r"$\phi$",
    }
)


def to_latex(tables: Iterable[ReportTable]) -> str:
    """A ``table`` environment for each table, or several for a long one."""
    return "\n\n".join([_OPENING, *(text for table in tables for text in _floats(table))]) + "\n"


def _floats(table: ReportTable) -> Iterator[str]:
    header = [_heading(name) for name in table.rows.columns]
    body = [
        [rf"\textbf{{{_text(text)}}}" if bold else _text(text) for text, bold in row]
        for row in table.marked_rows()
    ]
    blocks = _even_parts(range(1, len(header)), _MOST_COLUMNS)
    most_rows = max(1, _MOST_LINES // len(blocks) - _HEADING_LINES)
    label = re.sub("[^a-z0-9]+", "-", table.name)
    for position, rows in enumerate(_even_parts(body, most_rows)):
        caption = rf"\caption{{{_text(f'{table.title}. {table.note}')}}}\label{{tab:{label}}}"
        if position:
            caption = rf"\caption{{{_text(table.title)}, continued.}}"
        tabulars = [_tabular([header, *rows], [0, *columns]) for columns in blocks]
        yield "\n".join(
            [
                r"\begin{table}[tp]",
                r"\centering",
                caption,
                r"\smallskip\footnotesize\setlength{\tabcolsep}{3pt}",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                r"\begin{tabular}{@{}l@{}}",
                "\\\\\\addlinespace\n".join(tabulars),
                r"\end{tabular}}",
                r"\end{table}",
            ]
        )


def _tabular(rows: list[list[str]], columns: list[int]) -> str:
    header, *body = (" & ".join(row[column] for column in columns) + r" \\" for row in rows)
    opening = rf"\begin{{tabular}}{{{'l' * len(columns)}}}"
    return "\n".join(
        [opening, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    )


def _even_parts(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    if len(items) <= most:
        return [items]
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]


def _heading(name: str) -> str:
    """A long name takes several lines, so that it does not widen its column."""
    lines = [_text(line) for line in textwrap.wrap(name, _HEADING_WIDTH, break_long_words=False)]
    stacked = r"\\".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}l@{{}}}}{stacked}\end{{tabular}}" if lines[1:] else stacked


def _text(text: str) -> str:
    # Two hyphens would become a dash.
    escaped = "-{}".join(
        part.translate(_REPLACEMENTS) for part in re.split("-(?=-)", " ".join(text.split()))
    )
    return re.sub("[^ -~]", lambda found: _letter(found[0]), escaped)


def _letter(letter: str) -> str:
    """pdfLaTeX stops at a letter that it lacks, so it gets the number, and XeLaTeX the letter."""
    base, *accents = list(unicodedata.normalize("NFD", letter))
    is_accented = base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS
    if (is_accented and letter <= "ž") or letter in "ßøØæÆœŒłŁ":
        return letter
    code = f"U+{ord(letter):04X}"
    return rf"{{\ifdefined\Umathchar {letter}\else({code})\fi}}" if letter.isprintable() else code
