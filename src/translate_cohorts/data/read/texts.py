"""A small table that is not of patients, with its cells left as they were typed."""

import re
from dataclasses import replace
from pathlib import Path

from translate_cohorts.data.read.cells import Sheet
from translate_cohorts.data.read.formats import read_sheets
from translate_cohorts.data.read.options import Options
from translate_cohorts.settings.model import LimitSettings, Settings
from translate_cohorts.support.errors import InputError

_SETTING = re.compile(r"\b(table\.(sheet|header_row|encoding|delimiter)|limits\.(rows|columns))\b")


def read_texts(path: Path, limits: LimitSettings, advice: str) -> Sheet:
    """The file's one sheet. No setting applies to it, so `advice` replaces advice about them."""

    def reworded(message: str) -> str:
        sentences = re.split(r"(?<=\.) (?=[A-Z])", message)
        kept = [sentences[0], *(text for text in sentences[1:] if not _SETTING.search(text))]
        return " ".join(kept + [advice] * (len(kept) < len(sentences)))

    options = Options.from_config(Settings(limits=limits))
    try:
        (sheet,) = read_sheets(path, options)
        options.enforce("rows", len(sheet.columns[0].text) if sheet.columns else 0, path)
    except InputError as error:
        raise InputError(reworded(str(error))) from None
    return replace(sheet, notes=tuple(map(reworded, sheet.notes)))
