"""Telling the encoding of text that is not UTF-8.

East Asian encodings give the same pairs of bytes to different characters, so a few words decode in
several of them without an error. But each standard puts its everyday characters in one block. So
each encoding is scored by the likelihood of the distinct characters that it gives, were nineteen
in twenty drawn evenly from that block and the rest from ten thousand others.
"""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import charset_normalizer

from translate_cohorts.support.errors import InputError

# Each encoding's language, and the number and the codes of its everyday characters.
_EVERYDAY = {
    "gb18030": ("simplified Chinese", 4000, ((0xA1A1, 0xA3FE), (0xB0A1, 0xD7F9))),
    "cp950": ("traditional Chinese", 5800, ((0xA140, 0xC67E),)),
    "cp932": ("Japanese", 3500, ((0x8140, 0x9872),)),
    "euc_jp": ("Japanese", 3500, ((0xA1A1, 0xA5F6), (0xB0A1, 0xCFD3))),
    "cp949": ("Korean", 2600, ((0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE))),
}
_ALPHABETS = [*(f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256)), "mac_roman", "cp850"]
# What text in another code page looks like when it is read as Western European.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|[A-Za-z][ƒ†‡ˆ‰‹›˜Ÿ¡¢£¤¥¦§¨¬¯¸¹¼½¾¿]|[a-z][ŠŽŒ]|£[^\W\d]|[¤¥¦¨¬¯¸][A-Za-z]"
    r"|(?<!\S)[‘’“”•–—][A-Za-z](?!\S)"
)
_IN_A_WORD = re.compile(r"(?<=[a-z])[^\x00-\x7f]|[^\x00-\x7f](?=[a-z])")
_RARE = math.log(0.05 / 10_000)
_DECISIVE = math.log(1000)  # how much likelier than the next the chosen encoding must be
_FEWEST = 6  # distinct characters; fewer could as well be a word or two of Russian or Greek


def code_page(fields: Sequence[bytes], path: Path) -> str:
    """The encoding of a file whose distinct fields beyond ASCII these are, or a refusal."""
    sample = b" ".join(fields[:2000])
    western = sample.decode("cp1252", "replace")
    is_western = "\ufffd" not in western and not _NOT_WESTERN.search(western)
    # An alphabet's accents mostly stand alone among plain letters.
    may_be_pairs = not is_western or re.search(rb"[\x80-\xff]{2}|[\x81-\x8f]", sample)
    if may_be_pairs and (encoding := _east_asian(sample, path)):
        return encoding
    if is_western:
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=[*_ALPHABETS, *_EVERYDAY]).best()
    if best is None or best.encoding in _EVERYDAY:
        raise _unclear(path, _EVERYDAY)
    return best.encoding


def _east_asian(sample: bytes, path: Path) -> str | None:
    """The encoding if it is East Asian, or a refusal if that is likely but it is unclear which."""
    scores, likely = {}, {}
    for encoding, (_, size, _) in _EVERYDAY.items():
        try:
            text = sample.decode(encoding)
        except UnicodeError:
            continue
        if 2 * len(_IN_A_WORD.findall(text)) > sum(not c.isascii() for c in text):
            continue  # accents, each of which has swallowed the next letter
        characters = {c for c in text if not c.isascii()}
        everyday = sum(_is_everyday(c, encoding) for c in characters)
        scores[encoding] = everyday * math.log(0.95 / size) + (len(characters) - everyday) * _RARE
        if everyday > len(characters) / 2:
            likely[encoding] = len(characters)
    if not likely:
        return None
    best = max(scores, key=scores.__getitem__)
    close = [encoding for encoding in scores if scores[best] - scores[encoding] < _DECISIVE]
    if close == [best] and likely.get(best, 0) >= _FEWEST:
        return best
    raise _unclear(path, dict.fromkeys([*close, *likely]))


def _unclear(path: Path, encodings: Iterable[str]) -> InputError:
    named = ", ".join(f"{name} for {_EVERYDAY[name][0]}" for name in encodings)
    return InputError(
        f"{path} is not UTF-8, and its text does not tell its encoding. Save it as UTF-8, or "
        f"set table.encoding: {named}, cp1251 for Russian or cp1252 for Western European."
    )


def _is_everyday(character: str, encoding: str) -> bool:
    code = character.encode(encoding, "ignore")
    is_extension = encoding in ("gb18030", "cp949") and code[1:] < b"\xa1"
    blocks = _EVERYDAY[encoding][2]
    return not is_extension and any(a <= int.from_bytes(code) <= b for a, b in blocks)
