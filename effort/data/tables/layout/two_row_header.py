"""Names from a header of two rows, whose upper cells may each span several columns."""

from collections import Counter
from itertools import zip_longest


def completed_names(names: list[str], upper: list[str], lower: list[str]) -> list[str]:
    """Give both rows' words to the `names` that repeat or are blank. They are one of the rows."""
    counts, completed, group = Counter(names), [], ""
    rows = list(zip_longest(names, upper, lower, fillvalue=""))[: max(len(names), len(lower))]
    for index, (name, top, bottom) in enumerate(rows):
        group = top or (group if bottom else "")
        spans_the_next = any(not above and below for _, above, below in rows[index + 1 : index + 2])
        is_whole = name and counts[name] == 1 and not (names is upper and spans_the_next)
        words = dict.fromkeys(filter(None, (group, bottom)))
        completed.append(name if is_whole else " ".join(words))
    return completed if len(set(completed) - {""}) > len(counts.keys() - {""}) else names
