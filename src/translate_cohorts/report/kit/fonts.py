"""The figures' fonts, and what to write for a character that none of them has."""

from functools import cache
from pathlib import Path

import matplotlib as mpl
from matplotlib import font_manager

from translate_cohorts.support.files import atomic

_SLIM = "Figure Sans"
_SLIM_CHARACTERS = "".join(map(chr, range(0x20, 0x100))) + "–—‘’“”…−≤≥†⁰⁴⁵⁶⁷⁸⁹₀₁₂₃μ"
# DejaVu ships with matplotlib. The others fill in the scripts that it lacks, where installed.
_WHOLE = ("DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "Arial Unicode MS", "PingFang SC")


@cache
def font_families() -> list[str]:
    """The families to try for each character, in order.

    The first is the common characters of DejaVu Sans. Every PDF embeds its own part of each
    font, and cutting that from the whole of DejaVu would be half the cost of drawing.
    """
    for weight, file in ((400, "DejaVuSans.ttf"), (700, "DejaVuSans-Bold.ttf")):
        path = Path(mpl.get_cachedir(), f"translate-cohorts-1-{mpl.__version__}-{file}")
        if not path.exists():
            _write_slim_copy(Path(mpl.get_data_path(), "fonts", "ttf", file), path)
        entry = font_manager.FontEntry(fname=str(path), name=_SLIM, weight=weight, size="scalable")
        font_manager.fontManager.ttflist.append(entry)
    installed = set(font_manager.get_font_names())
    return [_SLIM, *(name for name in _WHOLE if name in installed)]


def _write_slim_copy(whole: Path, path: Path) -> None:
    from fontTools import subset

    options = subset.Options(hinting=False, legacy_kern=True, name_IDs=["*"], notdef_outline=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    with subset.load_font(whole, options, dontLoadGlyphNames=True) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=_SLIM_CHARACTERS)
        subsetter.subset(font)
        for record in font["name"].names:
            if record.nameID == 6:  # the name in a PDF, where the whole font may be used as well
                record.string = f"{record.toUnicode()}-Common"
        with atomic(path) as temporary:
            font.save(temporary)


@cache
def _glyphs() -> frozenset[int]:
    fonts = (font_manager.get_font(font_manager.findfont(name)) for name in font_families())
    return frozenset({ord("\n")}.union(*(font.get_charmap() for font in fonts)))


def drawable(text: str) -> str:
    """Write a character that no font has as its code point, since empty boxes all look alike."""
    return "".join(c if ord(c) in _glyphs() else f"[U+{ord(c):04X}]" for c in text)
