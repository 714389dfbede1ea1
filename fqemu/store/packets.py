"""What the database knows of single packets."""

from typing import Any

from fqemu.store.reader import Log
from fqemu.store.schema import CELLS
from fqemu.support.errors import FqemuError

_NUMBERS = ", ".join(f"c{cell} >> :bits" for cell in range(CELLS))

# The log is searched first, since a stranded packet's events can be millions of rows apart.
# A queue marks a packet just after it arrives, or else before it is served.
_JOURNEY = f"""
SELECT slot, kind, queue, peer FROM _events
WHERE run = :run AND flow = :name AND seq = :seq AND slot IN (
    SELECT l.slot FROM _packets p
    JOIN _log l ON l.run = p.run AND l.slot BETWEEN p.born AND p.latest
    WHERE p.run = :run AND p.flow = :flow AND p.seq = :seq AND :number IN ({_NUMBERS})
)
ORDER BY slot, CASE kind
    WHEN 'service' THEN 1
    WHEN 'reroute' THEN 1
    WHEN 'mark' THEN iif(max(kind = 'arrival') OVER (PARTITION BY slot, queue), 3, 0)
    WHEN 'drop' THEN 4
    ELSE 2
END
"""
_FATE = """
SELECT admitted, fate, queue, ended, delay, size, connection, "offset" FROM {view}
WHERE run = :run AND flow = :name AND seq = :seq
"""
_TOTALS = """
SELECT count(*), total(fate = 'delivered'), total(fate = 'dropped'), total(delay)
FROM _fates WHERE run = ?
"""


def find_packet(log: Log, flow: int, seq: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Its row of `packets` or `acks`, and its rows of `events`."""
    flows = log.setup.layout.flows
    run = log.run.id
    connection = log.database.connection
    last = "SELECT max(seq) FROM _packets WHERE run = ? AND flow = ?"
    highest = connection.exec_driver_sql(last, (run, flow)).scalar()
    if highest is None or not 0 <= seq <= highest:
        has = "admitted no packet" if highest is None else f"has packets 0 to {highest:,}"
        raise FqemuError(f"run {run}: no packet {seq}; flow '{flows[flow]}' {has}")
    number = seq * len(flows) + flow
    keys = {"run": run, "flow": flow, "name": flows[flow], "seq": seq, "number": number}
    keys["bits"] = log.cells.code_bits
    view = "packets" if flow < log.setup.layout.data_flows else "acks"
    fate = connection.exec_driver_sql(_FATE.format(view=view), keys).mappings().one()
    events = connection.exec_driver_sql(_JOURNEY, keys).mappings()
    return dict(fate), list(map(dict, events))


def packet_totals(log: Log) -> tuple[float, ...]:
    """By `packets` and `acks`: admitted, delivered, dropped, and the sum of the delays."""
    return tuple(log.database.connection.exec_driver_sql(_TOTALS, (log.run.id,)).one())
