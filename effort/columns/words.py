"""The words of a text in any script, and whether a column's values are made of words."""

import re
from collections import Counter

_HAN = "\u3400-\u9fff"
_UNSPACED = "\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff"  # Thai to Burmese, Khmer, and Japanese kana.
_SIGNS = r"\s\x00-/:-@\[-^`{-¿×،؛؟।॥\u2000-\u206f\u3000-\u303f"
# Not \w, which would cut Hindi or Tamil at every vowel sign.
LETTER = rf"[^{_SIGNS}{_HAN}{_UNSPACED}]"
_WORD = re.compile(rf"{LETTER}+(?:(?<=[0-9])[.,][0-9]{LETTER}*)*|[{_HAN}]|[{_UNSPACED}]+")

JUDGED_CHARACTERS = 300
SENTENCE_WORDS = 8
NAME_WORDS = 1.5
SHARED_WORDS = 5
"""With fewer, the values follow a pattern, as "shop 12" and "order no. 1204" do."""

_ROUGH_WORD = re.compile(rf"{LETTER}+|[{_HAN}]{{1,2}}|[{_UNSPACED}]{{1,4}}")
_LINK = re.compile(r"(?:\b[a-z]+://|www\.)(?:\S+(?: \S+){1,5}\.[a-z]{3,4}$|\S+)|\S+@\S+")
_PATH = re.compile(r"(?:[/\\]|[a-z]:\\)\S+|\S+\.[a-z]{2,4}(?:/\S*)?")
_CODE = re.compile(r"(?!.*[,|;].*[,|;])[!-~]*[0-9][!-~]*")
_NUMBERED = "号號番"
_MEASURE = re.compile(rf"[0-9] ?((?:(?![0-9]){LETTER}){{1,8}}|[{_HAN}])(?!{LETTER})")
_SIZE = re.compile(r"[0-9.,]+(?:[x×][0-9.,]+)+|(?:[$€£]?[0-9][0-9.,]*[a-z×]{1,3}-?){1,3}")


def words_in(text: str) -> list[str]:
    """A Chinese character is a word. In other scripts without spaces, a whole run is one."""
    return _WORD.findall(text)


def are_sentences(values: list[str]) -> bool:
    words = (word for value in values for word in _rough_words(value) if _has_no_digit(word))
    return sum(1 for _ in words) >= SENTENCE_WORDS * max(len(values), 1)


def are_phrases(values: list[str]) -> bool:
    """Whether these distinct values share words, as titles do, or are sizes such as 140x80 cm."""
    words = [*map(_rough_words, values)]
    counts = Counter(word for each in words for word in set(each) if _has_no_digit(word))
    shared = {word for word, count in counts.items() if 1 < count < len(values)}
    sharing = sum(not shared.isdisjoint(each) for each in words)
    is_wordy = sum(map(len, words)) >= NAME_WORDS * len(values)
    if is_wordy and len(shared) >= SHARED_WORDS and sharing >= len(values) / 3:
        return True
    units = Counter(map(_first_unit, values, words))
    del units[""]
    return sum(count for _, count in units.most_common(3)) > len(values) / 2


def _has_no_digit(word: str) -> bool:
    return not re.search("[0-9]", word)


def _rough_words(value: str) -> list[str]:
    """As many as a reader would count. A link, or a code with digits and no space, has none."""
    value = _LINK.sub("", value[:JUDGED_CHARACTERS].lower())
    return [] if _PATH.fullmatch(value) or _CODE.fullmatch(value) else _ROUGH_WORD.findall(value)


def _first_unit(value: str, words: list[str]) -> str:
    value = value[:JUDGED_CHARACTERS].lower()
    if _SIZE.fullmatch(value):
        return re.sub("[0-9.,]", "", value)
    return found[1].strip(_NUMBERED) if words and (found := _MEASURE.search(value)) else ""
