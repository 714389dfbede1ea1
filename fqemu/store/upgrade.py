"""Brings a database of format 1 to the present one, before anything new is written to it."""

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
    for name, view in schema.views().items():
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
        connection.exec_driver_sql(view)
    connection.exec_driver_sql(f"PRAGMA user_version = {schema.FORMAT}")
