"""`fqemu query`."""

from itertools import islice
from typing import Annotated

from typer import Argument, Option

from fqemu.cli import output
from fqemu.cli.options import Csv, Db, Json, OfRun


def query(
    sql: Annotated[
        str | None, Argument(metavar="[SQL|NAME]", help="Leave it out to list the saved queries.")
    ] = None,
    *,
    run: OfRun = "latest",
    show_sql: Annotated[bool, Option("--sql", help="Print a saved query's SQL.")] = False,
    db: Db = None,
    as_csv: Csv = False,
    as_json: Json = False,
) -> None:
    """Run read-only SQL, or a saved query.

    In the SQL, :run stands for the id of --run.
    """
    from fqemu.api.query import SHOWN_ROWS, Rows, streamed
    from fqemu.store.query import sql_of

    output.require_one_format(as_json, as_csv)
    if show_sql:
        print(sql_of(sql or "").strip())
        return
    with streamed(sql, db, run) as (columns, rows):
        if as_csv or as_json:
            output.print_rows(columns, rows, as_csv)
        else:
            output.emit(Rows(columns, list(islice(rows, SHOWN_ROWS + 1))), as_json)
