"""Bytes in any encoding, with any line ends, to UTF-8 with ``\\n``."""

import codecs
import re

from effort.data.tables.grid import Notes, quoted
from effort.errors import InputError

_MARKS = (  # The mark of UTF-32 starts with that of UTF-16, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gb18030", "big5"]
_SAMPLE_BYTES = 2**16
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # How "surrogateescape" keeps a byte it cannot read.


def to_utf8(
    content: bytes, encoding: str | None, code_page: str | None, notes: Notes
) -> tuple[bytes, str | None]:
    """Decode by `encoding`, else by what the bytes show, else by `code_page`, else by a guess.

    Return the text, and the code page if it is in one.
    """
    encoding = encoding or _evident_encoding(content)
    if encoding is None and _is_binary(content[:_SAMPLE_BYTES]):
        raise InputError(
            "it is not a table in a known format (CSV, TSV, whitespace-separated, gzip, xlsx, xls, "
            "Parquet or ARFF)."
        )
    if encoding is None and (content.isascii() or _is_utf8(content)):
        encoding = "utf-8"
    elif encoding := encoding or code_page:
        content = _recode(content, encoding)
    else:
        content, encoding = _recode_by_guess(content, notes)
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


def _recode_by_guess(content: bytes, notes: Notes) -> tuple[bytes, str]:
    """Decode a file that is not UTF-8. The guess can change how words look, but no number."""
    sample = _lines_beyond_ascii(content)
    as_utf8 = sample.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(as_utf8))
    if len(re.findall(r"[^\0-\x7f]", as_utf8)) - strays >= strays:
        guess, recoded = "utf-8 mixed with cp1252", _mend_utf8(content)
    else:
        guess = _code_page(sample, content)
        recoded = _recode(content, guess)
    example = re.findall(r"[^,;\t\r\n]*", _lines_beyond_ascii(recoded).decode("utf-8", "ignore"))
    word = next(cell for cell in example if not cell.isascii())
    notes.warnings.append(
        f"The file is not UTF-8 and was read as {guess}, which gives {quoted(word)}. "
        "If that looks wrong, pass --encoding."
    )
    return recoded, guess


def _lines_beyond_ascii(content: bytes) -> bytes:
    sample = bytearray()
    for found in re.finditer(rb"(?:^|(?<=[\r\n]))[^\r\n\x80-\xff]*[\x80-\xff][^\r\n]*", content):
        sample += found[0] + b"\n"
        if len(sample) > _SAMPLE_BYTES:
            break
    return bytes(sample)


def _mend_utf8(content: bytes) -> bytes:
    def as_cp1252(stray: re.Match[str]) -> str:
        return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace")

    return _STRAY_BYTE.sub(as_cp1252, content.decode("utf-8", "surrogateescape")).encode("utf-8")


def _code_page(sample: bytes, content: bytes) -> str:
    """Western text has accents among plain letters; other scripts have whole words beyond ASCII."""
    in_runs = sum(len(run) for run in re.findall(rb"[\x80-\xff]{3,}", sample))
    if in_runs > len(re.findall(rb"[\x80-\xff]", sample)) / 3:
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    undefined_in_cp1252 = re.search(rb"[\x81\x8d\x8f\x90\x9d]", content)
    return "latin-1" if undefined_in_cp1252 else "cp1252"
