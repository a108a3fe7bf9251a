"""The one format of stored results: a zip of a JSON manifest, arrays and tables. No pickle."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import atomic, check_version, upgraded

if TYPE_CHECKING:
    import pandas as pd

_MANIFEST = "manifest.json"


class DamagedFileError(InputError):
    """A stored file that cannot be read whole."""


@dataclass(frozen=True)
class Archive:
    """What one file holds. `kind` says which of our files it is."""

    kind: str
    facts: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    tables: Mapping[str, "pd.DataFrame"] = field(default_factory=dict)


# For each kind of file whose format has changed, the steps from version 1 to 2, 2 to 3 and so on.
UPGRADES: dict[str, list[Callable[[Archive], Archive]]] = {}


def write_archive(archive: Archive, path: str | os.PathLike[str]) -> None:
    """Write atomically. Equal contents give equal bytes."""
    version = 1 + len(UPGRADES.get(archive.kind, []))
    manifest = {"format_version": version, "kind": archive.kind, "facts": archive.facts}
    with atomic(path) as temporary, zipfile.ZipFile(temporary, "w") as file:
        file.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest))
        for name, array in archive.arrays.items():
            with file.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as stream:
                np.save(stream, array, allow_pickle=False)
        for name, table in archive.tables.items():
            file.writestr(zipfile.ZipInfo(f"{name}.parquet"), table.to_parquet())


def read_archive(
    path: str | os.PathLike[str], kind: str, fix: str = "Delete it and run the same command again."
) -> Archive:
    """Read a file of this `kind`. The zip's checksums catch damage, and `fix` says what to do."""
    arrays, tables, steps = {}, {}, UPGRADES.get(kind, [])
    try:
        with zipfile.ZipFile(path) as file:
            manifest = json.loads(file.read(_MANIFEST))
            if manifest["kind"] != kind:
                raise InputError(f"{path} is a {manifest['kind']} file, not a {kind} file. {fix}")
            version = check_version(path, manifest["format_version"], 1 + len(steps))
            for member in file.namelist():
                name, _, suffix = member.rpartition(".")
                content = io.BytesIO(file.read(member))
                if suffix == "npy":
                    arrays[name] = np.load(content, allow_pickle=False)
                elif suffix == "parquet":
                    import pandas as pd  # bootstrap jobs read arrays only, and start faster without

                    tables[name] = pd.read_parquet(content)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise DamagedFileError(f"{path} is damaged, or is not a {kind} file. {fix}") from None
    return upgraded(path, version, Archive(kind, manifest["facts"], arrays, tables), steps)
