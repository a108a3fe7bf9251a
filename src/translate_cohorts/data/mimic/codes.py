"""`mimic.diagnoses`: billing codes as users write them, as parameters of the SQL, and in words.

A stay qualifies by any one diagnosis. A diagnosis is one or more lists of codes joined by `+`, and
needs a code from each list. A code stands for all that start with it, and `J12-J18` is a range.
"""

import re
from dataclasses import dataclass

from translate_cohorts.data.mimic.tables import SCHEMA
from translate_cohorts.settings.model import MimicSettings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold

_LUNG_SEPSIS = "A40 A41 R65.2 038 995.91 995.92 785.52 + J12-J18 480-486"
_NAMED = {"lung sepsis": _LUNG_SEPSIS, "sepsis, pulmonary": _LUNG_SEPSIS}
_ONE = r"[A-Z\d]\d[A-Z\d]{1,5}"
_CODES = re.compile(rf"(?:ICD-?(9|10):)?({_ONE})(?:-({_ONE}))?")


@dataclass(frozen=True)
class Codes:
    """The codes of one version of the ICD that start with `first`, `last` or anything between."""

    version: int
    first: str
    last: str


def read_diagnoses(settings: MimicSettings) -> list[list[list[Codes]]]:
    """Each diagnosis as its lists of codes. There are none if every stay qualifies."""
    if settings.diagnoses == "all":
        return []
    return [
        [[_codes(word, text) for word in words] for words in _lists(text)]
        for text in settings.diagnoses
    ]


def needed_tables(settings: MimicSettings) -> list[str]:
    """The tables that an extraction reads."""
    coded = read_diagnoses(settings)
    return [table for table in SCHEMA.tables if table != "diagnoses_icd" or coded]


def _lists(diagnosis: str) -> list[list[str]]:
    parts = _NAMED.get(fold(diagnosis), diagnosis).split("+")
    return [part.replace(",", " ").split() or [""] for part in parts]


def _codes(word: str, diagnosis: str) -> Codes:
    if found := _CODES.fullmatch(word.upper().replace(".", "")):
        stated, first, last = found[1], found[2], found[3] or found[2]
        if len(first) == len(last) and first <= last and first[0].isdigit() == last[0].isdigit():
            version = 9 if first[0].isdigit() else 10
            if stated is None or int(stated) == version or (stated == "9" and first[0] in "EV"):
                return Codes(int(stated or version), first, last)
    raise InputError(
        f"mimic.diagnoses: {word!r} in {diagnosis!r} is no ICD code or range of codes. Give "
        "'lung sepsis', all, or codes such as 'I21 410', 'J12-J18' or 'ICD9:V45.11'. A + between "
        "two lists asks for a code from each."
    )


def code_parameters(settings: MimicSettings) -> dict[str, object]:
    """The codes as columns, with diagnoses and their lists numbered from 1."""
    diagnoses = read_diagnoses(settings)
    rows = [
        (number, place, codes.version, codes.first, codes.last)
        for number, lists in enumerate(diagnoses, 1)
        for place, one in enumerate(lists, 1)
        for codes in one
    ]
    names = ("code_diagnoses", "code_lists", "code_versions", "code_firsts", "code_lasts")
    columns = {name: [row[i] for row in rows] for i, name in enumerate(names)}
    return {**columns, "lists_needed": [len(lists) for lists in diagnoses]}


def diagnosis_note(settings: MimicSettings) -> str:
    """Which stays qualify."""
    if settings.diagnoses == "all":
        return "Unit stays qualified whatever their diagnosis."
    routes = (
        " and ".join(f"a code among {', '.join(words)}" for words in _lists(text))
        + f" ({text})" * (fold(text) in _NAMED)
        for text in settings.diagnoses
    )
    return (
        f"A unit stay qualified if its hospital stay was billed with {', or with '.join(routes)}."
    )
