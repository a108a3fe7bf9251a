"""Running the steps of workflow/sql on a user's tables, whatever their format."""

import re
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Unpack

import duckdb

from translate_cohorts.data.database import stream
from translate_cohorts.data.database.engine import Connection, attach, connect
from translate_cohorts.data.database.layout import is_database
from translate_cohorts.data.database.schema import Kind, Means, Meter, Progress, Schema
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import BUNDLE, WriteError, checksum

_SECONDS_BETWEEN_POLLS = 0.5

# DuckDB would guess these from the first rows, and fail millions of rows later.
_DIALECT = """auto_detect = false, header = true, delim = ',', quote = '"', escape = '"',
    compression = 'none', nullstr = ['', 'NA', 'NULL', '\\N']"""


class _Bar:
    """One bar for all the tables, on which each has the length of its file."""

    def __init__(self, what: str, files: Mapping[str, Path], meter: Meter | None) -> None:
        self._what, self._meter, self._shown = what, meter, -1
        self._sizes = {table: max(file.stat().st_size, 1) for table, file in files.items()}
        self._read: dict[str, float] = {}

    def move(self, table: str, share: float) -> None:
        self._read[table] = max(self._read.get(table, 0), share * self._sizes[table])
        percent = int(100 * sum(self._read.values()) / sum(self._sizes.values()))
        if self._meter and percent > self._shown:
            self._shown = percent
            self._meter(self._what, percent)


@dataclass(frozen=True)
class Database:
    """An open connection, the files behind it, and the checksums of those read so far."""

    schema: Schema
    connection: Connection
    files: Mapping[str, Path]
    bar: _Bar
    threads: int = 1
    progress: Progress = lambda line: None
    checksums: dict[str, str] | None = None  # None records none


@contextmanager
def glance(schema: Schema, files: Mapping[str, Path]) -> Iterator[Database]:
    """Connect, and check every table's columns. It writes nothing, so it suits small tables."""
    with connect() as connection:
        yield _checked(Database(schema, connection, files, _Bar("", files, None)))


@contextmanager
def open_database(
    schema: Schema, files: Mapping[str, Path], **means: Unpack[Means]
) -> Iterator[Database]:
    """Connect, and check every table's columns before any long read starts."""
    threads, memory_mb, scratch = means["threads"], means["memory_mb"], means["scratch"]
    with ExitStack() as stack:
        try:
            scratch.mkdir(parents=True, exist_ok=True)
            spill = stack.enter_context(tempfile.TemporaryDirectory(prefix="duckdb-", dir=scratch))
        except OSError as error:
            raise WriteError(f"Cannot write in {scratch}: {error.strerror}.") from error
        connection = stack.enter_context(connect(threads, memory_mb, Path(spill)))
        bar = _Bar(f"Reading {schema.name}, percent", files, means.get("meter"))
        progress = means.get("progress") or (lambda line: None)
        try:
            connection.execute(_sql("common/macros"))
            yield _checked(Database(schema, connection, files, bar, threads, progress, {}))
        except duckdb.OutOfMemoryException as error:
            if "max_temp_directory_size" in str(error):
                raise WriteError(f"{scratch} is full. Free some space there.") from None
            raise MemoryError(f"Reading {schema.name} needs more than {memory_mb} MB.") from None
        except duckdb.IOException:
            raise WriteError(f"Cannot write in {scratch}. Free some space there.") from None


def _checked(database: Database) -> Database:
    for table in database.files:
        _positions(database, table)
    return database


def run(database: Database, step: str, parameters: Mapping[str, object]) -> Connection:
    """Run one file of workflow/sql; a query's rows are fetched from the result."""
    return database.connection.execute(*_statement(step, parameters))


def scan(
    database: Database,
    table: str,
    step: str,
    parameters: Mapping[str, object],
    among: tuple[str, str] | None = None,
) -> None:
    """Run the one step that reads a large table, which streams past and is not kept.

    `among` is a column, and a query for the values of it that the step wants. The
    other rows are then passed over before the rest of their columns are converted.
    """
    _read(database, table, table, *_statement(step, parameters), among)


def load(database: Database, table: str) -> None:
    """Keep a small table, making sure that no key in it is repeated."""
    _read(database, table, "incoming", f"CREATE TABLE {table} AS FROM incoming", {})
    key = ", ".join(database.schema.keys[table])
    query = f"SELECT {key} FROM {table} GROUP BY ALL HAVING count(*) > 1"
    if repeats := len(database.connection.execute(query).fetchall()):
        raise InputError(
            f"{database.files[table]}: {table} must have one row for each {key}, and has more "
            f"for {repeats:,} of them. Use the table as PhysioNet released it."
        )


def has_column(database: Database, table: str, column: str) -> bool:
    """Whether the user's copy of a table has one of its optional columns."""
    return column in _positions(database, table)


@cache
def _sql(step: str) -> str:
    return (BUNDLE / "workflow" / "sql" / f"{step}.sql").read_text(encoding="utf-8")


def _statement(step: str, parameters: Mapping[str, object]) -> tuple[str, dict[str, object]]:
    sql = _sql(step)
    return sql, {name: parameters[name] for name in re.findall(r"\$(\w+)", sql)}


def _read(
    database: Database,
    table: str,
    view: str,
    sql: str,
    parameters: dict[str, object],
    among: tuple[str, str] | None = None,
) -> None:
    connection, file = database.connection, database.files[table]
    database.progress(f"Reading {table} from {file.name}")
    positions = _positions(database, table)
    cells = {name: f"#{position + 1}" for name, position in positions.items()}
    typed = {
        name: _typed(name, kind, cells.get(name, "NULL"))
        for name, kind in database.schema.tables[table].items()
    }
    columns = ", ".join(f"{value} AS {name}" for name, value in typed.items())
    where = f"WHERE {typed[among[0]]} IN ({among[1]})" if among else ""
    problem = None
    with _source(database, table) as source:
        try:
            connection.execute(f"CREATE VIEW {view} AS SELECT {columns} FROM {source} {where}")
            connection.execute(sql, parameters)
            connection.execute(f"DROP VIEW {view}")
        except duckdb.OutOfMemoryException:
            raise
        except (duckdb.Error, UnicodeDecodeError) as error:
            if "Could not write" in str(error).partition("\n")[0]:
                raise  # the spill failed, not the file
            problem = _problem(database.schema, table, str(error))
    # Raised out here so that DuckDB's error, which quotes a patient's row, is not attached.
    if problem:
        raise InputError(f"{file}: {problem} Download it again, or export it anew.")


def _problem(schema: Schema, table: str, message: str) -> str:
    if found := re.search(r"CSV Error on Line: (\d+)", message):
        return f"line {found[1]} is cut off, or is not UTF-8 CSV with the header's columns."
    for name, kind in schema.tables[table].items():
        if f"unusable {name};" in message:
            faults = {"id": "empty or not a number", "key": "empty", "time": "not a date and time"}
            fault = faults.get(kind, "not a number")
            return f"the column {name} of {table} has a value that is {fault}."
    return f"the table {table} is damaged, or its lines do not all end in the same way."


def _typed(name: str, kind: Kind, cell: str) -> str:
    """The SQL that turns a column, read as text, into its kind, or stops the query."""
    raw = f"CAST({cell} AS VARCHAR)"
    text = f"nullif(trim({raw}), '')"
    refuse = f"error('unusable {name};')"
    number = f"TRY_CAST({raw} AS DOUBLE)"
    time = f"TRY_CAST({raw} AS TIMESTAMP)"
    return {
        "label": raw,
        "text": text,
        "optional": text,
        "key": f"coalesce({text}, {refuse})",
        "id": f"coalesce(TRY_CAST({raw} AS BIGINT), {refuse})",
        "time": f"coalesce({time}, CASE WHEN {text} IS NOT NULL THEN {refuse}::TIMESTAMP END)",
        "number": f"""CASE WHEN isfinite({number}) THEN {number}
            WHEN {text} IS NULL OR isnan({number}) THEN NULL ELSE {refuse} END""",
    }[kind]


def _is_csv(file: Path) -> bool:
    return file.name.lower().endswith((".csv", ".csv.gz"))


@contextmanager
def _source(database: Database, table: str) -> Iterator[str]:
    """Yield the SQL that reads the table, and record the file's checksum."""
    file, checksums = database.files[table], database.checksums
    move = partial(database.bar.move, table)
    if _is_csv(file):
        types = ", ".join(f"c{i}: 'VARCHAR'" for i in range(len(stream.header(file))))
        with stream.piped(file, database.threads, move) as (pipe, digest):
            yield f"read_csv('{pipe}', columns = {{{types}}}, {_DIALECT})"
        if checksums is not None:
            checksums[file.name] = digest.result()
    else:
        with _stored(database, table) as source, _polled(database.connection, move):
            yield source
        if checksums is not None and file.name not in checksums:
            checksums[file.name] = checksum(file)
    move(1)


@contextmanager
def _polled(connection: Connection, move: Callable[[float], None]) -> Iterator[None]:
    """Pass on DuckDB's own account of how far its query is, where no pipe can tell."""
    done = threading.Event()

    def poll() -> None:
        while not done.wait(_SECONDS_BETWEEN_POLLS):
            move(connection.query_progress() / 100)

    thread = threading.Thread(target=poll)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def _stored(database: Database, table: str) -> Iterator[str]:
    file = database.files[table]
    if is_database(file):
        yield attach(database.connection, file, database.schema)[table]
    else:
        # By descriptor, because DuckDB reads * ? and [ in a path as a pattern.
        with file.open("rb") as opened:
            yield f"read_parquet('/dev/fd/{opened.fileno()}')"


def _column_names(database: Database, table: str) -> list[str]:
    file = database.files[table]
    if _is_csv(file):
        return stream.header(file)
    try:
        with _stored(database, table) as source:
            described = database.connection.execute(f"DESCRIBE FROM {source}").fetchall()
    except (duckdb.Error, OSError):
        raise InputError(
            f"{file}: cannot read the table {table}, which is cut short or damaged. Export it anew."
        ) from None
    return [row[0] for row in described]


def _positions(database: Database, table: str) -> dict[str, int]:
    """Where each needed column is. No message lists the names found: they may be a patient's."""
    schema, file = database.schema, database.files[table]
    folded = [name.strip().lower() for name in _column_names(database, table)]
    needed = [name for name, kind in schema.tables[table].items() if kind != "optional"]
    if missing := [name for name in needed if name not in folded]:
        for column, stranger in schema.strangers.items():
            if column in folded:
                raise InputError(
                    f"{file} is from {stranger}, as its column {column} shows. That is another "
                    f"database, with other tables and items. Give a copy of {schema.name}."
                )
        hint = " A CSV file must be UTF-8, with commas, and the names in its first line."
        raise InputError(
            f"{file}: the table {table} has no column {', '.join(missing)}. Use the table as "
            f"PhysioNet released it.{hint if _is_csv(file) else ''}"
        )
    if repeated := [name for name in needed if folded.count(name) > 1]:
        raise InputError(f"{file} has two columns named {repeated[0]}. Remove one.")
    return {name: folded.index(name) for name in schema.tables[table] if folded.count(name) == 1}
