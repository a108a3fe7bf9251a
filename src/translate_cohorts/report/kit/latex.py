"""Any text as LaTeX that plain pdflatex prints and never obeys."""

import unicodedata

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_MATH = {
    **{"<": "<", ">": ">", "|": "|", "\\": r"\backslash", "~": r"\sim", "−": "-", "×": r"\times"},
    **{"±": r"\pm", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "·": r"\cdot", "µ": r"\mu"},
    **{"°": r"^\circ", "⁻": "^-", "⁺": "^+", "Δ": r"\Delta", "Σ": r"\Sigma", "*": "*"},
    "$": r"\$",  # in text it would need a font that small TeX installations lack
    **{raised: f"^{digit}" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{lowered: f"_{digit}" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{
        chr(0x3B1 + i): f"\\{name}" if name != "o" else "o" for i, name in enumerate(_GREEK.split())
    },
}
_SPECIAL = {
    **{character: f"${command}$" for character, command in _MATH.items()},
    **{character: f"\\{character}" for character in "&%#_{}"},
    # After a row's \\, a bare bracket would be read as its optional argument.
    **{"[": "{[}", "]": "{]}", "^": r"\^{}", '"': "''", "`": r"\`{}", "…": r"\ldots{}"},
    **{"–": "--", "—": "---", "‘": "{`}", "’": "'", "“": "{``}", "”": "''", "\xa0": "~"},
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}"},
    **{"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "†": r"\dag{}", "‡": r"\ddag{}"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


def escape(text: str) -> str:
    """Plain ASCII. A character that pdflatex's fonts lack is written as its code point."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    return f"{{[}}U+{ord(character):04X}{{]}}"
