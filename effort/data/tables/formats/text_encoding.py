"""Bytes in any encoding, with any line ends, to UTF-8 with ``\\n``."""

import codecs
import re

from effort.data.tables.formats.code_pages import cells_of, is_all_ideographs, likely_code_pages
from effort.data.tables.layout.expected import Expected
from effort.data.tables.notes import Notes, quoted
from effort.errors import InputError

_MARKS = (  # The mark of UTF-32 starts with that of UTF-16, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE_BYTES = 2**16
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # How "surrogateescape" keeps a byte it cannot read.


def to_utf8(content: bytes, expected: Expected, notes: Notes) -> tuple[bytes, str | None]:
    """Decode by the flag, else by what the bytes show, else as in training, else by a guess.

    Return the text, and the code page if it is in one.
    """
    code_page = expected.trained.code_page if expected.trained else None
    encoding = expected.options.encoding or _evident_encoding(content)
    if encoding is None and _is_binary(content[:_SAMPLE_BYTES]):
        raise InputError(
            "it is not a table in a known format (CSV, TSV, whitespace-separated, JSON, xlsx, xls, "
            "Parquet or ARFF, perhaps in a gzip or zip file)."
        )
    if encoding is None and (content.isascii() or _is_utf8(content)):
        encoding = "utf-8"
    elif encoding := encoding or code_page:
        content = _recode(content, encoding)
    else:
        content, encoding = _recode_by_guess(content, expected.words, notes)
    notes.decisions.append(f"Encoding: {encoding}.")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content.isascii():  # Files that were joined have a mark at the start of each part.
        content = content.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    content = content.removesuffix(b"\x1a")  # The end mark of DOS.
    return content, None if encoding.lower().startswith("utf") else encoding


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:2000]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 5 and min(even, odd) < len(sample) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_binary(sample: bytes) -> bool:
    controls = len(re.findall(rb"[\x00-\x08\x0e-\x19]", sample))
    return controls > max(2, len(sample) / 20)


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _recode(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode("utf-8")
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"line {line} is not valid {encoding}. Name the file's encoding with --encoding."
        ) from None


def _recode_by_guess(content: bytes, known: frozenset[str], notes: Notes) -> tuple[bytes, str]:
    """Decode a file that is not UTF-8. The guess can change how words look, but no number."""
    sample = _lines_beyond_ascii(content)
    as_utf8 = sample.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(as_utf8))
    others: list[str] = []
    if len(re.findall(r"[^\0-\x7f]", as_utf8)) - strays >= strays and not is_all_ideographs(sample):
        guess, recoded = "utf-8 mixed with cp1252", _repair_utf8(content)
    else:
        guess, *others = likely_code_pages(sample, content, known)
        recoded = _recode(content, guess)
    word = _first_word(_lines_beyond_ascii(recoded).decode("utf-8", "ignore"))
    rivals = " or ".join(
        f"--encoding {other} for {quoted(_first_word(sample.decode(other)))}" for other in others
    )
    notes.warn(
        f"The file is not UTF-8 and was read as {guess}, which gives {quoted(word)}. "
        f"If that looks wrong, pass {rivals or '--encoding'}."
    )
    return recoded, guess


def _first_word(text: str) -> str:
    return next((cell for cell in cells_of(text) if not cell.isascii()), "")


def _lines_beyond_ascii(content: bytes) -> bytes:
    sample = bytearray()
    for found in re.finditer(rb"(?:^|(?<=[\r\n]))[^\r\n\x80-\xff]*[\x80-\xff][^\r\n]*", content):
        sample += found[0] + b"\n"
        if len(sample) > _SAMPLE_BYTES:
            break
    return bytes(sample)


def _repair_utf8(content: bytes) -> bytes:
    def as_cp1252(stray: re.Match[str]) -> str:
        return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace")

    return _STRAY_BYTE.sub(as_cp1252, content.decode("utf-8", "surrogateescape")).encode("utf-8")
