"""The amounts in a text, such as 256GB or 140x80 cm, each named by its unit and the words by it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np

from effort.columns.words import LETTER
from effort.learning.text.terms import Terms, hashed

MOST_IN_A_TEXT = 20
MOST_NAMES = 40
FEWEST_ROWS = 15
_LARGER_UNITS = {"tb": ("gb", 1000), "kg": ("g", 1000), "l": ("ml", 1000), "m": ("cm", 100)}

_NUMBER = r"[0-9]{1,12}(?:[.,][0-9]{1,6}){0,3}"
_NAME = rf"(?:(?![0-9]){LETTER}){{1,20}}"
_AMOUNT = re.compile(
    rf"(?=[0-9])(?<![0-9a-z])({_NUMBER}(?: ?[x×*] ?{_NUMBER}){{0,2}})(?![0-9])"
    rf"(?:[ -]?({_NAME}|[^\s0-9,.;:()|/-])(?: ({_NAME}))?)?"
)
# "120 000" and "120k" are one number, and "iphone 12 128 gb" has two.
_SPACED = re.compile(r"(?<![\w.,])[1-9][0-9]{0,2}(?: [0-9]{3})* [0-9]00(?!\w)")
_IN_THOUSANDS = re.compile(r"(?<![\w.,])([0-9]{1,3})k(?= )")
_BEFORE = re.compile(rf"({_NAME}|[^\s0-9,.;:=()|/-])[ :=]*$")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(?:\1[0-9]{3})*(?:[.,][0-9]+)?")


def amounts(terms: Terms, wanted: np.ndarray | None = None) -> dict[int, np.ndarray]:
    """By the hash of its name, each row's amount or NaN. By default, for the commonest names."""
    found: dict[str, dict[int, float]] = defaultdict(dict)
    for number, text in enumerate(terms.texts):
        for name, amount in _named_amounts(text):
            found[name].setdefault(number, amount)
    by_hash = dict(zip(hashed([*found]).tolist(), found.values(), strict=True))
    if wanted is None:
        rows = {name: terms.copies[[*each]].sum() for name, each in by_hash.items()}
        common = (name for name in rows if rows[name] >= FEWEST_ROWS)
        wanted = np.array(sorted(common, key=lambda name: -rows[name])[:MOST_NAMES], dtype=int)
    columns = {}
    for key in wanted.tolist():
        values, given = np.full(len(terms.texts), np.nan), by_hash.get(key, {})
        values[[*given]] = [*given.values()]
        columns[key] = values[terms.codes]
    return columns


def _named_amounts(text: str) -> Iterator[tuple[str, float]]:
    """In "16gb ram, 1tb ssd", the second is 1000 under the names "gb", "gb ssd" and "ram, gb"."""
    if "00" in text:
        text = _SPACED.sub(lambda found: found[0].replace(" ", ""), text)
    if "k " in text:
        text = _IN_THOUSANDS.sub(r"\g<1>000", text)
    for match in islice(_AMOUNT.finditer(text), MOST_IN_A_TEXT):
        written, unit, after = match.groups("")
        sides = [*map(_value, re.findall(_NUMBER, written))]
        before = _BEFORE.search(text, max(match.start() - 20, 0), match.start())
        unit, factor = _LARGER_UNITS.get(unit, (unit, 1))
        if sides[1:]:
            yield from ((f"side {place}", side * factor) for place, side in enumerate(sides))
            yield f"{len(sides)} sides", math.prod(side * factor for side in sides)
            continue
        sign = f" {text[max(match.start() - 2, 0) : match.start()]}"[-2:]
        if sign in (" -", " ."):
            sides[0] = -sides[0] if sign == " -" else _value(f"0.{written}")
        yield "any", sides[0]
        amount = sides[0] * factor
        yield f"# {unit}", amount
        if after:
            yield f"# {unit} {after}", amount
        if before:
            yield f"{before[1]} #", amount


def _value(written: str) -> float:
    if grouped := _THOUSANDS.fullmatch(written):
        written = written.replace(grouped[1], "")
    return float(".".join(re.split("[.,]", written)[:2]))
