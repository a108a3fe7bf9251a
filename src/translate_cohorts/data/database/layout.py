"""Finding the tables of a database, however a user keeps them."""

from collections.abc import Iterable
from pathlib import Path

from translate_cohorts.data.database.schema import Schema
from translate_cohorts.support.errors import InputError

# In order of preference. The release's own files come first: gzip proves them whole.
_SUFFIXES = (".csv.gz", ".csv", ".parquet")
_DATABASE_SUFFIXES = (".duckdb", ".ddb", ".db")


def find_tables(schema: Schema, path: Path, tables: Iterable[str]) -> dict[str, Path]:
    """The file of each of `tables`, all from one copy of the database.

    `path` is a folder of tables, the folder above it, or a DuckDB file.
    """
    try:
        home = _home(schema, Path(path).absolute())
        held = _database_tables(schema, home) if home.is_file() else _table_files(schema, home)
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: {error.strerror}. "
            f"Give the folder of the {schema.name} tables, or a DuckDB file that holds them."
        ) from None
    wanted = list(tables)
    if missing := [table for table in wanted if table not in held]:
        looked = "" if home.is_file() else f" Looked for {_looked_for(schema, missing[0])}."
        raise InputError(
            f"{home} lacks the {schema.name} table{'s' * (len(missing) > 1)} "
            f"{', '.join(missing)}.{looked} Add what is missing from PhysioNet's release."
        )
    return {table: held[table] for table in wanted}


def is_database(file: Path) -> bool:
    """Whether the file is a DuckDB database, by its own mark."""
    with file.open("rb") as stream:
        return stream.read(12)[8:] == b"DUCK"


def _looked_for(schema: Schema, table: str) -> str:
    names = ", ".join(table + suffix for suffix in _SUFFIXES)
    also = f", also under {' and '.join(schema.folders)}" if schema.folders else ""
    return f"{names}, in any letter case{also}"


def _home(schema: Schema, path: Path) -> Path:
    """The one folder or DuckDB file with the tables. Two copies are never mixed."""
    if path.is_file():
        if not is_database(path):
            raise InputError(
                f"{path} is neither a folder nor a DuckDB file. "
                f"Give the folder of the {schema.name} tables, unzipped if it came as a zip file."
            )
        return path
    if schema.stays in _table_files(schema, path):
        return path
    below = [entry for entry in _entries(path) if entry.is_dir()]
    homes = [folder for folder in below if _holds_stays(schema, folder)] or [
        entry
        for entry in _entries(path)
        if entry.suffix.lower() in _DATABASE_SUFFIXES and entry.is_file() and is_database(entry)
    ]
    if len(homes) > 1:
        raise InputError(
            f"{path} holds several databases: {', '.join(home.name for home in homes)}. "
            "Give the path of the one to use."
        )
    if not homes and not _table_files(schema, path):
        raise InputError(
            f"{path} holds no {schema.name} tables. Looked there and one folder down for "
            f"{_looked_for(schema, schema.stays)}, and for a DuckDB file. "
            "Give the folder of the tables."
        )
    return homes[0] if homes else path


def _entries(folder: Path) -> list[Path]:
    return sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))


def _holds_stays(schema: Schema, folder: Path) -> bool:
    try:
        return schema.stays in _table_files(schema, folder)
    except PermissionError:  # such as lost+found
        return False


def _table_files(schema: Schema, folder: Path) -> dict[str, Path]:
    files, entries = {}, _entries(folder)
    parts = [entry for entry in entries if entry.name.lower() in schema.folders and entry.is_dir()]
    for entry in [*entries, *(entry for part in parts for entry in _entries(part))]:
        # Some unzip tools put lab.csv in a folder of the same name.
        file = entry / entry.name if entry.is_dir() and entry.suffix == ".csv" else entry
        if file.is_file():
            files[file.name.lower()] = file
    return {
        table: files[table.lower() + suffix]
        for suffix in reversed(_SUFFIXES)
        for table in schema.tables
        if table.lower() + suffix in files
    }


def _database_tables(schema: Schema, file: Path) -> dict[str, Path]:
    # Imported here because only this layout needs DuckDB to be looked into.
    from translate_cohorts.data.database.engine import attach, connect

    with connect() as connection:
        return dict.fromkeys(attach(connection, file, schema), file)
