"""The database's format. The tables are private; views.sql holds what is public."""

from importlib import resources

from sqlalchemy import (
    Column,
    Connection,
    Float,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    text,
)

FORMAT = 4
APPLICATION_ID = int.from_bytes(b"fqem")
CELLS = 6

metadata = MetaData()


def _by_run(name: str, key: tuple[str, ...], /, **others: type) -> Table:
    """A table stored in the order of its key, so that it needs no index beside it."""
    return Table(
        name,
        metadata,
        *(Column(part, Integer, primary_key=True, autoincrement=False) for part in ("run", *key)),
        *(Column(column, kind) for column, kind in others.items()),
        sqlite_with_rowid=False,
    )


def _numbered(name: str, /, *constraints: UniqueConstraint, **columns: type) -> Table:
    return Table(
        name,
        metadata,
        Column("id", Integer, primary_key=True),
        *(Column(column, kind) for column, kind in columns.items()),
        *constraints,
        sqlite_autoincrement=True,  # a deleted run's number is never given out again
    )


runs = _numbered(
    "_runs",
    name=Text,
    status=Text,
    started=Text,
    version=Text,
    engine=Text,
    seed=Integer,
    slots=Integer,
    slots_done=Integer,
    warmup=Integer,
    slot_ms=Float,
    V=Float,
    buffer=Integer,
    discipline=Text,
    flows=Integer,
    capture=Text,
    control=Text,
    model=Text,
    unit=Text,
    buffer_unit=Text,
    kind_bits=Integer,  # these two are its `cells.CellLayout`
    code_bits=Integer,
)
# Apart from `runs`, whose row is rewritten with every batch.
documents = _numbered("_documents", scenario=Text, summary=Text, setup=Text)
# A flow of acknowledgements `answers` another, and any other flow has NULL there.
flows = _by_run("_flows", ("flow",), name=Text, answers=Integer)
queues = _by_run("_queues", ("queue",), name=Text, node=Text, start=Integer, multiplier=Float)

# A row holds up to CELLS events of one slot; cells.py says how.
log = _by_run(
    "_log", ("slot", "part"), cost=Float, seal=Integer, **{f"c{i}": Integer for i in range(CELLS)}
)
cells = Table("_cells", metadata, Column("cell", Integer, primary_key=True))
# What a cell's code stands for: a row for each row of `events` that it makes.
meanings = _by_run(
    "_meanings",
    ("code", "side"),
    kind=Text,
    queue=Text,
    peer=Text,
    real=Integer,
    owner=Text,  # the link, or the flow that was turned away
    fate=Text,  # of a packet whose latest event this is
    place=Text,
)
packets = _by_run(
    "_packets", ("flow", "seq"), born=Integer, latest=Integer, code=Integer, size=Integer
)
payloads = _numbered(
    "_payloads",
    UniqueConstraint("run", "flow", "seq"),
    run=Integer,
    flow=Integer,
    seq=Integer,
    link_type=Integer,
    length=Integer,
    data=LargeBinary,
)
# TCP's notes. `part` keeps those of a slot in order, and model/parts/tcp.py has the rest.
notes = _by_run(
    "_notes",
    ("slot", "part"),
    kind=Integer,
    flow=Integer,
    connection=Integer,
    amount=Integer,
    seq=Integer,
    offset=Integer,
    arrival=Integer,
)
Index("_sent", *notes.c["run", "flow", "seq"], sqlite_where=text("kind <= 1"))
Index(
    "_transfers", *notes.c["run", "flow", "connection"], sqlite_where=text("kind = 3 OR kind = 4")
)
# Of shadow queues: the counters, and their readings.
counters = _by_run("_counters", ("counter",), name=Text)
levels = _by_run("_levels", ("slot", "counter"), level=Float)
BY_RUN = (log, notes, levels, counters, packets, payloads, meanings, flows, queues)

sweeps = _numbered(
    "_sweeps",
    UniqueConstraint("digest"),
    digest=Text,
    name=Text,
    started=Text,
    version=Text,
    folder=Text,
    scenario=Text,
    vary=Text,
    seeds=Integer,
)
points = _numbered(
    "_points",
    UniqueConstraint("sweep", "position", "seed"),
    sweep=Integer,
    position=Integer,  # in the grid
    seed=Integer,
    settings=Text,
    error=Text,
    summary=Text,
)


def create(connection: Connection) -> None:
    metadata.create_all(connection)
    connection.execute(cells.insert(), [{"cell": cell} for cell in range(CELLS)])
    for view in views().values():
        connection.exec_driver_sql(view)
    connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.exec_driver_sql(f"PRAGMA user_version = {FORMAT}")


def views() -> dict[str, str]:
    """Each view's name, and the statement that makes it."""
    parts = (resources.files(__package__) / "views.sql").read_text("utf-8").split(";")[:-1]
    statements = [part[part.index("CREATE") :] for part in parts]
    return {statement.split()[2]: statement for statement in statements}
