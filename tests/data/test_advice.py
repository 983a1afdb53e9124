"""Every flag that a message advises is followed here, and must do what the message says."""

import argparse
import ast
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import effort.data.tables
from effort.cli.reading import add_reading_flags, reading_options
from effort.errors import InputError

ADVICE = re.compile(
    r"--(?:missing=\S+(?: --missing=\S+)*(?<![.,])|decimal [.,]|date-order \w+|header \d+"
    r"|encoding \w+(?= for)|(?:numeric|categorical|drop|target)[ =](?:'[^']*'|[\w-]+))"
)


def table(cells, name="x", mark="\t"):
    rows = (f"{cell}{mark}{at % 3}{mark}{at * 7 % 11}" for at, cell in enumerate(cells))
    return "\n".join([f"{name}{mark}w{mark}y", *rows])


def column(*values, name="x"):
    return lambda data: np.array_equal(data.X[name][: len(values)], values, equal_nan=True)


def text(*values, name="x"):
    return lambda data: list(data.X[name][: len(values)]) == list(values)


def targets(*values):
    return lambda data: list(data.y) == list(values)


def gone(data):
    return list(data.X) == ["w"]


nan = np.nan
# A file, and for each piece of advice about it, what following that must bring about.
CASES = {
    "stray word": (
        table([3, "n.d.", 4, "not yet", 5, 1]).replace("not yet", "soon"),
        {
            "--missing=n.d. --missing=soon": column(3, nan, 4, nan),
            "--numeric x": column(3, nan, 4, nan),
            "--categorical x": text("3", "n.d."),
        },
    ),
    "many stray words": (
        table(["a", "b", "c", "d", *range(50)], name="-x"),
        {
            "--numeric=-x": column(nan, nan, nan, nan, 0, name="-x"),
            "--categorical=-x": text("a", name="-x"),
        },
    ),
    "stray date": (
        table(["2024-01-05", "soon", "2024-01-06", "2024-01-07"]),
        {
            "--missing=soon": column(4, nan, 5, name="x (weekday)"),
            "--categorical x": text("2024-01-05", "soon"),
        },
    ),
    "stray target": (
        "x,y\n1,5\n2,sold\n3,7\n4,8\n",
        {"--missing=sold": targets(5, 7, 8), "--numeric y": targets(5, 7, 8)},
    ),
    "mostly numbers": (
        table([*range(6), "1 kg", "2 g"] * 3),
        {"--numeric x": column(0, 1, 2, 3, 4, 5, nan, nan)},
    ),
    "text that starts with a number": (table([f"{2**n}GB SSD" for n in range(8)] * 3), {}),
    "decimal mark": (
        table(["1,234", "2,345"]),
        {"--decimal .": column(1234, 2345), "--decimal ,": column(1.234, 2.345)},
    ),
    "customary mark": (table(["1.200", "950"], mark=","), {"--decimal ,": column(1200, 950)}),
    "date order": (
        table(["01/02/2024", "03/04/2024"]),
        {
            "--date-order dmy": column(2, 4, name="x (month)"),
            "--date-order mdy": column(1, 3, name="x (month)"),
        },
    ),
    "date order beside another": (
        "a,b,y\n01/02/2024,01/13/2024,1\n03/04/2024,02/03/2024,2\n",
        {
            "--date-order dmy": column(1, 2, name="b (month)"),
            "--date-order mdy": column(1, 3, name="a (month)"),
        },
    ),
    "year first": (
        table(["24-01-15", "24-02-20"]),
        {"--date-order ymd": column(19737, 19773, name="x (days)")},
    ),
    "serials": (table([45376, 45377], name="date"), {"--numeric date": column(45376, name="date")}),
    "row numbers": (table(range(7, 14), name="id"), {"--numeric id": column(7, 8, name="id")}),
    "free text": (table([f"user {n}" for n in range(12)]), {"--categorical x": text("user 0")}),
    "counts the rows": (table(range(12)), {"--drop x": gone}),
    "a repeated name": (
        table(range(12), name="w"),
        {"--drop 1": lambda data: list(data.X) == ["w_2"]},
    ),
    "copy of the target": (table([0, 7, 3, 10]), {"--drop x": gone}),
    "codes": (table(["01234", "75001", "01234"]), {"--categorical x": text("01234")}),
    "sentinel": (table([1, -999, 2, 3]), {"--missing=-999": column(1, nan, 2)}),
    "no header": ("10,20,35\n5,3,1\n7,9,4\n", {"--header 1": targets(1, 4)}),
    "names that are numbers": ("a,20,35\n5,3,1\n7,9,4\n6,1,2\n", {"--header 0": None}),
    "units": ("Flat,Sale\narea,y\n5,1\n7,4\n6,2\n", {"--header 2": text(5, 7, name="area")}),
    "encoding": (
        "x,y\n北京,1\n广东,2\n".encode("gbk"),
        {"--encoding gb18030": text("北京", "广东")},
    ),
}


def messages(read, content, **options):
    try:
        return " ".join(read(content, **options).warnings)
    except InputError as error:
        return str(error)


def as_options(flags):
    add_reading_flags(parser := argparse.ArgumentParser())
    return reading_options(parser.parse_args(shlex.split(flags))).as_dict()


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice_does_what_it_says(read, case):
    content, outcomes = CASES[case]
    advised = set(ADVICE.findall(messages(read, content, target="last")))
    others = {flags for flags in advised - set(outcomes) if flags.startswith("--encoding")}
    assert advised - others == set(outcomes)
    for flags, is_met in outcomes.items():
        options = {"target": "last"} | as_options(flags)
        if is_met is None:  # The first line is then data, and its word is asked about.
            assert "'a' at line 1" in messages(read, content, **options)
            continue
        assert is_met(read(content, **options)), flags
        assert flags not in messages(read, content, **options)
    for flags in others:
        shown = read(content, **as_options(flags)).X["x"][0]
        assert f"{flags} for {shown!r}" in messages(read, content)


def test_every_flag_that_the_reader_names_is_followed_by_some_test():
    """--delimiter, --sheet, --period and --target are followed where their faults are tested."""
    sources = Path(effort.data.tables.__file__).parent.rglob("*.py")
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_bytes())))
    texts = (node.value for node in nodes if isinstance(getattr(node, "value", None), str))
    named = {flag for each in texts for flag in re.findall(r"--[a-z][a-z-]+", each)}
    followed = {re.split("[ =]", flags)[0] for _, outcomes in CASES.values() for flags in outcomes}
    roles = {"--time", "--unit", "--group", "--series", "--horizon", "--text"}
    assert named - roles == followed | {"--delimiter", "--sheet", "--period", "--target"}


def test_numeric_never_empties_a_column(read):
    with pytest.raises(InputError, match="--numeric would leave nothing of column 'x'"):
        read(table(["256GB SSD", "1TB HDD"]), numeric="x")
