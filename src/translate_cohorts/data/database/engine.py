"""A DuckDB connection that keeps to its threads, its memory and its folder."""

import os
from pathlib import Path

import duckdb

from translate_cohorts.data.database.schema import Schema
from translate_cohorts.support.errors import InputError

Connection = duckdb.DuckDBPyConnection

_PYTHON_MB = 400  # of a job's memory, what Python, the unzipping and the result take


def connect(threads: int = 1, memory_mb: int = 1024, spill: Path | None = None) -> Connection:
    """Open a database in memory. With no folder to `spill` to, it writes nothing."""
    connection = duckdb.connect(
        config={
            "threads": threads,
            "memory_limit": f"{max(memory_mb - _PYTHON_MB, memory_mb // 2)}MiB",
            "temp_directory": os.fspath(spill or ""),
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "preserve_insertion_order": False,
        }
    )
    # Newer releases keep a second pool for reading, which is sized by the machine's cores.
    if connection.execute("FROM duckdb_settings() WHERE name = 'async_threads'").fetchall():
        connection.execute(f"SET async_threads = {threads:d}")
    connection.execute("SET enable_progress_bar_print = false")
    connection.execute("SET enable_progress_bar = true")  # so that it can be asked how far it is
    # A pipe has no size, so the planner would take the lab table for the small side of a join
    # and hold it in memory. The SQL is written with the large side first.
    connection.execute("SET disabled_optimizers = 'join_order,build_side_probe_side'")
    return connection


def _identifier(name: str) -> str:
    """Quote a name from a user's file, for the places where SQL takes no parameter."""
    return '"' + name.replace('"', '""') + '"'


def attach(connection: Connection, file: Path, schema: Schema) -> dict[str, str]:
    """Open a DuckDB file to read, and give the SQL name of each of its tables."""
    literal = "'" + os.fspath(file).replace("'", "''") + "'"  # ATTACH takes no parameter
    try:
        connection.execute(f"ATTACH IF NOT EXISTS {literal} AS stored (TYPE duckdb, READ_ONLY)")
        held = connection.execute(
            "SELECT table_schema, table_name FROM information_schema.tables "
            "WHERE table_catalog = 'stored' ORDER BY ALL"
        ).fetchall()
    except duckdb.Error:
        raise InputError(
            f"Cannot open the DuckDB file {file}. Close any program that is writing to it; "
            "failing that, it is damaged or from a newer DuckDB."
        ) from None
    names = {}
    for table in schema.tables:
        found = [(part, name) for part, name in held if name.lower() == table.lower()]
        if len(found) > 1:
            raise InputError(
                f"{file} has a table {table} in several schemas: "
                f"{', '.join(part for part, _ in found)}. Give a file with one {schema.name}."
            )
        if found:
            names[table] = ".".join(map(_identifier, ("stored", *found[0])))
    return names
