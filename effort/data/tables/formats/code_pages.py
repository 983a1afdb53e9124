"""Which regional encoding a file is in. Several may fit a short text."""

import re
from contextlib import suppress

from effort.columns.cells import category_of, tidy

_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
# Each of these encodings keeps its everyday characters together. Text that is read with the wrong
# one is full of the others.
_EVERYDAY = {
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",  # Hangul, but no hanja.
    "gb18030": rb"[\xa1-\xa3\xa8\xb0-\xd7][\xa1-\xfe]",
    "big5": rb"[\xa1\xa4-\xc5].|\xc6[\x40-\x7e]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
}
_ONLY_TRAINING_TELLS = ["cp1252", "cp1250", "cp1254", "cp1257"]
_LIKELY = 0.85
_CLOSE = 0.6
"""The shares of everyday characters with which an encoding is chosen, and at least named."""
_MOST_NAMED = 3
_SURE_CHARACTERS = 30
"""So many different everyday characters do not come about by chance."""


def likely_code_pages(sample: bytes, content: bytes, known: frozenset[str]) -> list[str]:
    """The best guess for these lines of `content`, and then the close ones."""
    texts = _readings(sample)
    if known:  # The names and categories that a model has learned.
        hits = {page: len(known & _words(text)) for page, text in texts.items()}
        if any(hits.values()):
            return [max(hits, key=hits.__getitem__)]
    western = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
    # Western text has accents among plain letters; other scripts have whole words beyond ASCII.
    runs = re.findall(rb"[\x80-\xff]{3,}|(?<![a-zA-Z])[\x80-\xff]{2}(?![a-zA-Z])", sample)
    if sum(map(len, runs)) <= len(re.findall(rb"[\x80-\xff]", sample)) / 3:
        return [western]
    shares = {page: _everyday_share(texts[page], page) for page in _EVERYDAY if page in texts}
    close = sorted((page for page in shares if shares[page] >= _CLOSE), key=lambda p: -shares[p])
    alphabets = _alphabets(sample, [page for page in _ALPHABETS if page in texts])
    if not close or shares[close[0]] < _LIKELY:
        # A rare character or two, as names of places have, weigh much in a short text.
        far = [page for page in sorted(shares, key=lambda p: -shares[p])[:1] if shares[page]]
        if not alphabets and not close:
            alphabets = [western, *(page for page in _ALPHABETS if _is_words(texts.get(page, "")))]
        return [*alphabets[:1], *(close or far), *alphabets[1:]][: 1 + _MOST_NAMED]
    if len(set(texts[close[0]])) > _SURE_CHARACTERS + len(set(sample) - set(range(128, 256))):
        return close[:1]
    return [*close, *alphabets[:1]][: 1 + _MOST_NAMED]


def is_all_ideographs(sample: bytes) -> bool:
    """Pairs of bytes in Chinese or Korean text are often valid UTF-8 by chance."""
    texts = _readings(sample)
    in_utf8 = re.search("[\u0800-\ud7ff]{2}|[a-z][\xc0-\u017f]", sample.decode("utf-8", "ignore"))
    pages = (page for page in _EVERYDAY if page in texts)
    return not in_utf8 and any(_everyday_share(texts[page], page) >= _LIKELY for page in pages)


def cells_of(text: str) -> list[str]:
    return re.findall(r'[^,;|"\t\r\n]+', text)


def _words(text: str) -> set[str]:
    return {category_of(tidy(cell)) for cell in set(cells_of(text)) if not cell.isascii()}


def _readings(sample: bytes) -> dict[str, str]:
    texts = {}
    for page in (*_ONLY_TRAINING_TELLS, *_EVERYDAY, *_ALPHABETS):
        with suppress(UnicodeDecodeError):
            texts[page] = sample.decode(page)
    return texts


def _everyday_share(text: str, page: str) -> float:
    signs = [sign.encode(page) for sign in set(text) if not sign.isascii()]
    return sum(bool(re.fullmatch(_EVERYDAY[page], sign)) for sign in signs) / len(signs)


def _is_words(text: str) -> bool:
    """Whether all that is not ASCII is letters, with no capital after a small one."""
    runs = re.findall(r"[^\0-\x7f]+", text)
    return bool(runs) and all(
        run.isalpha() and run in (run.lower(), run.upper(), run.title()) for run in runs
    )


def _alphabets(sample: bytes, pages: list[str]) -> list[str]:
    from charset_normalizer import from_bytes

    return [match.encoding for match in from_bytes(sample, cp_isolation=pages)] if pages else []
