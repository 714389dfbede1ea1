"""Databases of earlier formats: read as if they were of the present one, or upgraded to it.

An upgrade adds columns and tables. It rewrites no row of a log.
"""

import json

from sqlalchemy import Connection, Table, select
from sqlalchemy.schema import CreateIndex, CreateTable

from fqemu.model.format_1 import with_codes
from fqemu.store import schema

# By format and table: the columns that it added, and what they hold for earlier runs.
_NEW_COLUMNS = {
    2: {
        "_runs": {
            "control": "'backpressure'",
            "model": "'paper'",
            "unit": "'packets'",
            "buffer_unit": "'packets'",
        },
        "_packets": {"size": "NULL"},
    },
    3: {"_runs": {"kind_bits": "2", "code_bits": "24"}},
    4: {"_flows": {"answers": "NULL"}},
}
_NEW_TABLES = {3: [schema.notes, schema.counters, schema.levels]}


def upgrade(connection: Connection) -> None:
    """Within one transaction, so that a kill leaves the file in one format or the other."""
    version = _format_of(connection)
    if version == schema.FORMAT:
        return  # another process was first
    if version == 1:
        _add_warning_codes(connection)
    for name in schema.views():
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
    for name, lacking in _columns_lacking(version).items():
        for column, value in lacking.items():
            kind = schema.metadata.tables[name].c[column].type
            connection.exec_driver_sql(f"ALTER TABLE {name} ADD {column} {kind} DEFAULT {value}")
    schema.metadata.create_all(connection, tables_lacking(connection))
    for view in schema.views().values():
        connection.exec_driver_sql(view)
    connection.exec_driver_sql(f"PRAGMA user_version = {schema.FORMAT}")


def overlay_views(connection: Connection) -> None:
    """Show the present format in temporary views, so that reading writes nothing to the file."""
    for name, lacking in _columns_lacking(_format_of(connection)).items():
        table = schema.metadata.tables[name]
        columns = (
            f"{lacking.get(column.name, column.name)} AS {column.name}" for column in table.c
        )
        connection.exec_driver_sql(
            f"CREATE TEMP VIEW {name} AS SELECT {', '.join(columns)} FROM main.{name}"
        )
    for table in tables_lacking(connection):
        statement = str(CreateTable(table).compile(connection))
        connection.exec_driver_sql(statement.replace("CREATE TABLE", "CREATE TEMP TABLE", 1))
        for index in table.indexes:
            connection.execute(CreateIndex(index))
    for view in schema.views().values():
        connection.exec_driver_sql(view.replace("CREATE VIEW", "CREATE TEMP VIEW", 1))


def tables_lacking(connection: Connection) -> list[Table]:
    version = _format_of(connection)
    return [table for since, tables in _NEW_TABLES.items() if since > version for table in tables]


def _format_of(connection: Connection) -> int:
    return int(connection.exec_driver_sql("PRAGMA user_version").scalar_one())


def _columns_lacking(version: int) -> dict[str, dict[str, str]]:
    lacking: dict[str, dict[str, str]] = {}
    for since, tables in _NEW_COLUMNS.items():
        for name, columns in tables.items() if since > version else ():
            lacking[name] = lacking.get(name, {}) | columns
    return lacking


def _add_warning_codes(connection: Connection) -> None:
    for table in (schema.documents, schema.points):
        finished = select(table.c.id, table.c.summary).where(table.c.summary.is_not(None))
        for number, summary in connection.execute(finished).all():
            coded = json.dumps(with_codes(json.loads(summary)))
            connection.execute(table.update().where(table.c.id == number).values(summary=coded))
