"""Finding the eICU tables, however a user keeps them."""

from collections.abc import Iterable
from pathlib import Path

from translate_cohorts.data.eicu.definition import read_definition
from translate_cohorts.data.eicu.tables import TABLES
from translate_cohorts.settings.model import EicuSettings
from translate_cohorts.support.errors import InputError

# In order of preference. The release's own files come first: gzip proves them whole.
_SUFFIXES = (".csv.gz", ".csv", ".parquet")
_DATABASE_SUFFIXES = (".duckdb", ".ddb", ".db")


def locate(path: Path, settings: EicuSettings) -> dict[str, Path]:
    """The file of each table that the `eicu` section `settings` needs, which it also checks.

    `path` is a folder of tables, the folder above it, or a DuckDB file.
    """
    return find_tables(path, needed_tables(read_definition(settings)))


def needed_tables(definition: EicuSettings) -> list[str]:
    """The tables that an extraction reads."""
    return [table for table in TABLES if table != "diagnosis" or definition.diagnosis_terms]


def find_tables(path: Path, tables: Iterable[str]) -> dict[str, Path]:
    """The file of each of `tables`, all from one copy of the database."""
    try:
        home = _home(Path(path).absolute())
        held = _database_tables(home) if home.is_file() else _table_files(home)
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: {error.strerror}. "
            "Give the folder of the eICU tables, or a DuckDB file that holds them."
        ) from None
    wanted = list(tables)
    if missing := [table for table in wanted if table not in held]:
        looked = "" if home.is_file() else f" Looked for {_looked_for(missing[0])}."
        raise InputError(
            f"{home} lacks the eICU table{'s' * (len(missing) > 1)} {', '.join(missing)}.{looked} "
            "Add what is missing from PhysioNet's release."
        )
    return {table: held[table] for table in wanted}


def is_database(file: Path) -> bool:
    """Whether the file is a DuckDB database, by its own mark."""
    with file.open("rb") as stream:
        return stream.read(12)[8:] == b"DUCK"


def _looked_for(table: str) -> str:
    return ", ".join(table + suffix for suffix in _SUFFIXES) + ", in any letter case"


def _home(path: Path) -> Path:
    """The one folder or DuckDB file with the tables. Two copies are never mixed."""
    if path.is_file():
        if not is_database(path):
            raise InputError(
                f"{path} is neither a folder nor a DuckDB file. "
                "Give the folder of the eICU tables, unzipped if it came as a zip file."
            )
        return path
    if "patient" in _table_files(path):
        return path
    below = [entry for entry in _entries(path) if entry.is_dir()]
    homes = [folder for folder in below if _holds_patients(folder)] or [
        entry
        for entry in _entries(path)
        if entry.suffix.lower() in _DATABASE_SUFFIXES and entry.is_file() and is_database(entry)
    ]
    if len(homes) > 1:
        raise InputError(
            f"{path} holds several databases: {', '.join(home.name for home in homes)}. "
            "Give the path of the one to use."
        )
    if not homes and not _table_files(path):
        raise InputError(
            f"{path} holds no eICU tables. Looked there and one folder down for "
            f"{_looked_for('patient')}, and for a DuckDB file. Give the folder of the tables."
        )
    return homes[0] if homes else path


def _entries(folder: Path) -> list[Path]:
    return sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))


def _holds_patients(folder: Path) -> bool:
    try:
        return "patient" in _table_files(folder)
    except PermissionError:  # such as lost+found
        return False


def _table_files(folder: Path) -> dict[str, Path]:
    files = {}
    for entry in _entries(folder):
        # Some unzip tools put lab.csv in a folder of the same name.
        file = entry / entry.name if entry.is_dir() and entry.suffix == ".csv" else entry
        if file.is_file():
            files[file.name.lower()] = file
    return {
        table: files[table.lower() + suffix]
        for suffix in reversed(_SUFFIXES)
        for table in TABLES
        if table.lower() + suffix in files
    }


def _database_tables(file: Path) -> dict[str, Path]:
    # Imported here because only this layout needs DuckDB to be looked into.
    from translate_cohorts.data.eicu.engine import attach, connect

    with connect() as connection:
        return dict.fromkeys(attach(connection, file), file)
