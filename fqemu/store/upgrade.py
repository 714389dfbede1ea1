"""Databases of format 1: read as if they were of the present one, or upgraded to it."""

import json

from sqlalchemy import Connection, select

from fqemu.model.format_1 import with_codes
from fqemu.store import schema


def upgrade(connection: Connection) -> None:
    """Within one transaction, so that a kill leaves the file in one format or the other."""
    if connection.exec_driver_sql("PRAGMA user_version").scalar() == schema.FORMAT:
        return  # another process was first
    for table in (schema.documents, schema.points):
        finished = select(table.c.id, table.c.summary).where(table.c.summary.is_not(None))
        for number, summary in connection.execute(finished).all():
            coded = json.dumps(with_codes(json.loads(summary)))
            connection.execute(table.update().where(table.c.id == number).values(summary=coded))
    for name in schema.views():
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
    for name, added in schema.ADDED.items():
        for column, value in added.items():
            kind = schema.metadata.tables[name].c[column].type
            connection.exec_driver_sql(f"ALTER TABLE {name} ADD {column} {kind} DEFAULT {value}")
    for view in schema.views().values():
        connection.exec_driver_sql(view)
    connection.exec_driver_sql(f"PRAGMA user_version = {schema.FORMAT}")


def overlay_views(connection: Connection) -> None:
    """Show the present format in temporary views, so that reading writes nothing to the file."""
    for name, added in schema.ADDED.items():
        table = schema.metadata.tables[name]
        columns = (f"{added.get(column.name, column.name)} AS {column.name}" for column in table.c)
        connection.exec_driver_sql(
            f"CREATE TEMP VIEW {name} AS SELECT {', '.join(columns)} FROM main.{name}"
        )
    for view in schema.views().values():
        connection.exec_driver_sql(view.replace("CREATE VIEW", "CREATE TEMP VIEW", 1))
