"""Running the steps of workflow/sql on a user's tables, whatever their format."""

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import duckdb

from translate_cohorts.data.eicu import stream
from translate_cohorts.data.eicu.engine import Connection, attach, connect
from translate_cohorts.data.eicu.layout import is_database
from translate_cohorts.data.eicu.tables import KEYS, TABLES, Kind
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import BUNDLE, WriteError, checksum

Progress = Callable[[str], None]

# DuckDB would guess these from the first rows, and fail millions of rows later.
_DIALECT = """auto_detect = false, header = true, delim = ',', quote = '"', escape = '"',
    compression = 'none', nullstr = ['', 'NA', 'NULL', '\\N']"""


@dataclass(frozen=True)
class Database:
    """An open connection, the files behind it, and the checksums of those read so far."""

    connection: Connection
    files: Mapping[str, Path]
    threads: int
    progress: Progress
    checksums: dict[str, str] | None = field(default_factory=dict)  # None records none


@contextmanager
def open_database(
    files: Mapping[str, Path],
    *,
    threads: int,
    memory_mb: int,
    scratch: Path,
    progress: Progress | None,
) -> Iterator[Database]:
    """Connect, and check every table's columns before any long read starts."""
    with ExitStack() as stack:
        try:
            scratch.mkdir(parents=True, exist_ok=True)
            spill = stack.enter_context(tempfile.TemporaryDirectory(prefix="duckdb-", dir=scratch))
        except OSError as error:
            raise WriteError(f"Cannot write in {scratch}: {error.strerror}.") from error
        connection = stack.enter_context(connect(threads, memory_mb, Path(spill)))
        for table, file in files.items():
            _positions(table, file, _column_names(connection, table, file))
        try:
            yield Database(connection, files, threads, progress or (lambda line: None))
        except duckdb.OutOfMemoryException:
            raise MemoryError(
                f"The extraction needs more than {memory_mb} MB, or more room in {scratch}."
            ) from None
        except duckdb.IOException:
            raise WriteError(f"Cannot write in {scratch}. Free some space there.") from None


def run(database: Database, step: str, parameters: Mapping[str, object]) -> Connection:
    """Run one file of workflow/sql; a query's rows are fetched from the result."""
    return database.connection.execute(*_statement(step, parameters))


def scan(database: Database, table: str, step: str, parameters: Mapping[str, object]) -> None:
    """Run the one step that reads a large table, which streams past and is not kept."""
    _read(database, table, table, *_statement(step, parameters))


def load(database: Database, table: str) -> None:
    """Keep a small table, making sure that no key in it is repeated."""
    _read(database, table, "incoming", f"CREATE TABLE {table} AS FROM incoming", {})
    key = ", ".join(KEYS[table])
    query = f"SELECT {key} FROM {table} GROUP BY ALL HAVING count(*) > 1"
    if repeats := len(database.connection.execute(query).fetchall()):
        raise InputError(
            f"{database.files[table]}: {table} must have one row for each {key}, and has more "
            f"for {repeats:,} of them. Use the table as PhysioNet released it."
        )


def has_column(database: Database, table: str, column: str) -> bool:
    """Whether the user's copy of a table has one of its optional columns."""
    file = database.files[table]
    return column in _positions(table, file, _column_names(database.connection, table, file))


@cache
def _sql(step: str) -> str:
    return (BUNDLE / "workflow" / "sql" / f"{step}.sql").read_text(encoding="utf-8")


def _statement(step: str, parameters: Mapping[str, object]) -> tuple[str, dict[str, object]]:
    sql = _sql(step)
    return sql, {name: parameters[name] for name in re.findall(r"\$(\w+)", sql)}


def _read(
    database: Database, table: str, view: str, sql: str, parameters: dict[str, object]
) -> None:
    connection, file = database.connection, database.files[table]
    database.progress(f"Reading {table} from {file.name}")
    positions = _positions(table, file, _column_names(connection, table, file))
    cells = {name: f"#{position + 1}" for name, position in positions.items()}
    columns = ", ".join(
        f"{_typed(name, kind, cells.get(name, 'NULL'))} AS {name}"
        for name, kind in TABLES[table].items()
    )
    problem = None
    with _source(database, table) as source:
        try:
            connection.execute(f"CREATE VIEW {view} AS SELECT {columns} FROM {source}")
            connection.execute(sql, parameters)
            connection.execute(f"DROP VIEW {view}")
        except duckdb.OutOfMemoryException:
            raise
        except (duckdb.Error, UnicodeDecodeError) as error:
            if "Could not write" in str(error).partition("\n")[0]:
                raise  # the spill failed, not the file
            problem = _problem(table, str(error))
    # Raised out here so that DuckDB's error, which quotes a patient's row, is not attached.
    if problem:
        raise InputError(f"{file}: {problem} Download it again, or export it anew.")


def _problem(table: str, message: str) -> str:
    if found := re.search(r"CSV Error on Line: (\d+)", message):
        return f"line {found[1]} is not well-formed UTF-8 CSV with the header's columns."
    for name, kind in TABLES[table].items():
        if f"unusable {name};" in message:
            fault = {"id": "empty or not a number", "key": "empty"}.get(kind, "not a number")
            return f"the column {name} of {table} has a value that is {fault}."
    return f"the table {table} is damaged, or its lines do not all end in the same way."


def _typed(name: str, kind: Kind, cell: str) -> str:
    """The SQL that turns a column, read as text, into its kind, or stops the query."""
    raw = f"CAST({cell} AS VARCHAR)"
    text = f"nullif(trim({raw}), '')"
    refuse = f"error('unusable {name};')"
    number = f"TRY_CAST({raw} AS DOUBLE)"
    return {
        "label": raw,
        "text": text,
        "optional": text,
        "key": f"coalesce({text}, {refuse})",
        "id": f"coalesce(TRY_CAST({raw} AS BIGINT), {refuse})",
        "number": f"""CASE WHEN isfinite({number}) THEN {number}
            WHEN {text} IS NULL OR isnan({number}) THEN NULL ELSE {refuse} END""",
    }[kind]


def _is_csv(file: Path) -> bool:
    return file.name.lower().endswith((".csv", ".csv.gz"))


@contextmanager
def _source(database: Database, table: str) -> Iterator[str]:
    """Yield the SQL that reads the table, and record the file's checksum."""
    file, checksums = database.files[table], database.checksums
    if _is_csv(file):
        types = ", ".join(f"c{i}: 'VARCHAR'" for i in range(len(stream.header(file))))
        with stream.piped(file, database.threads, database.progress) as (pipe, digest):
            yield f"read_csv('{pipe}', columns = {{{types}}}, {_DIALECT})"
        if checksums is not None:
            checksums[file.name] = digest.result()
    else:
        with _stored(database.connection, table, file) as source:
            yield source
        if checksums is not None and file.name not in checksums:
            checksums[file.name] = checksum(file)


@contextmanager
def _stored(connection: Connection, table: str, file: Path) -> Iterator[str]:
    if is_database(file):
        yield attach(connection, file)[table]
    else:
        # By descriptor, because DuckDB reads * ? and [ in a path as a pattern.
        with file.open("rb") as opened:
            yield f"read_parquet('/dev/fd/{opened.fileno()}')"


def _column_names(connection: Connection, table: str, file: Path) -> list[str]:
    if _is_csv(file):
        return stream.header(file)
    try:
        with _stored(connection, table, file) as source:
            return [row[0] for row in connection.execute(f"DESCRIBE FROM {source}").fetchall()]
    except (duckdb.Error, OSError):
        raise InputError(f"{file}: cannot read the table {table}. Export it anew.") from None


def _positions(table: str, file: Path, names: list[str]) -> dict[str, int]:
    """Where each needed column is. No message lists `names`: they may be a patient's row."""
    folded = [name.strip().lower() for name in names]
    needed = [name for name, kind in TABLES[table].items() if kind != "optional"]
    if missing := [name for name in needed if name not in folded]:
        hint = " A CSV file must be UTF-8, with commas, and the names in its first line."
        raise InputError(
            f"{file}: the table {table} has no column {', '.join(missing)}. Use the table as "
            f"PhysioNet released it.{hint if _is_csv(file) else ''}"
        )
    if repeated := [name for name in needed if folded.count(name) > 1]:
        raise InputError(f"{file} has two columns named {repeated[0]}. Remove one.")
    return {name: folded.index(name) for name in TABLES[table] if folded.count(name) == 1}
