"""Matching the names that users type to the names in their data."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable

from translate_cohorts.support.errors import InputError, choices


def label(value: object) -> str:
    """Write a value as a name, so that the code 1, 1.0 and "1" is one cohort."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def fold(name: object) -> str:
    """Reduce a name to what matters in a match: no letter case, no stray spaces."""
    return " ".join(unicodedata.normalize("NFC", label(name)).split()).casefold()


def resolve(name: object, valid: Iterable[str], setting: str, kind: str) -> str:
    """Find `name` among `valid`, or say that `setting` names no such `kind`."""
    names = list(valid)
    if label(name) in names:
        return label(name)
    matches = [candidate for candidate in names if fold(candidate) == fold(name)]
    if len(matches) != 1:
        raise InputError(f"{setting}: there is no {kind} {label(name)!r}. {choices(name, names)}")
    return matches[0]


def folder_names(names: Iterable[str], reserved: Iterable[str] = ()) -> dict[str, str]:
    """Give each name a folder name that is safe in paths, wildcards, URLs and shells.

    The folders stay distinct, on file systems that ignore letter case too.
    """
    taken = {name.casefold() for name in reserved}
    folders = {}
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        folder = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:60]
        if not folder or folder.casefold() in taken:
            folder = f"{folder or 'cohort'}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
        taken.add(folder.casefold())
        folders[name] = folder
    return folders
