"""What TCP's two ends claim, against the packets that were delivered."""

import json

from fqemu.auditing.auditor import Breach
from fqemu.model.parts.tcp import ACK, HEARD, RECEIVED, RESENT
from fqemu.store.reader import Log

# Each piece of a connection's data, and when its first copy was delivered.
_PIECES = f"""
WITH pieces AS (
    SELECT n.flow, n.connection, n."offset", max(n.amount) AS length, min(p.latest) AS slot
    FROM _notes n
    CROSS JOIN _packets p ON p.run = n.run AND p.flow = n.flow AND p.seq = n.seq
    CROSS JOIN _meanings m ON m.run = p.run AND m.code = p.code AND m.side = 0
    WHERE n.run = :run AND n.kind <= {RESENT} AND m.fate = 'delivered'
    GROUP BY 1, 2, 3
)
"""
# A piece fits if it begins where those before it end. A transfer goes by its first connection.
_FIRST_INCOMPLETE = f"""{_PIECES}, placed AS (
    SELECT *, "offset" + length = sum(length) OVER (PARTITION BY flow, connection ORDER BY "offset")
        AS fits
    FROM pieces
), parts AS (
    SELECT flow, connection - connection % json_extract(:fan_ins, '$[' || flow || ']')
        AS connection, fits * length AS delivered, slot AS last, 0 AS bytes, NULL AS ended
    FROM placed
    UNION ALL
    SELECT f.flow, connection, 0, NULL, bytes, ended
    FROM transfers t JOIN _flows f ON f.run = t.run AND f.name = t.flow WHERE t.run = :run
)
SELECT max(ended), flow, connection, sum(bytes), sum(delivered), max(last) FROM parts
GROUP BY flow, connection
HAVING max(ended) IS NOT NULL AND (sum(delivered) != sum(bytes) OR max(last) != max(ended))
ORDER BY 1 LIMIT 1
"""
_FIRST_MISCOUNT = f"""{_PIECES}
SELECT slot, flow, sum(claimed), sum(length) FROM (
    SELECT slot, flow, 0 AS claimed, length FROM pieces
    UNION ALL
    SELECT slot, flow, amount, 0 FROM _notes WHERE run = :run AND kind = {RECEIVED}
)
GROUP BY slot, flow HAVING sum(claimed) != sum(length) ORDER BY slot LIMIT 1
"""
# A receiver's acknowledgement, and a sender that hears one, each claim all data before an offset.
_FIRST_EARLY_ACK = f"""{_PIECES}, claims AS (
    SELECT coalesce(f.answers, f.flow) AS flow, connection, "offset", min(slot) AS slot
    FROM _notes n JOIN _flows f ON f.run = n.run AND f.flow = n.flow
    WHERE n.run = :run AND kind IN ({ACK}, {HEARD}) AND "offset" > 0
    GROUP BY 1, 2, 3
), in_order AS (
    SELECT *, sum(length) OVER before AS bytes, max(delivered) OVER before AS last
    FROM (
        SELECT flow, connection, "offset" + length AS until, length, slot AS delivered,
               NULL AS claimed
        FROM pieces
        UNION ALL
        SELECT flow, connection, "offset", 0, NULL, slot FROM claims
    )
    WINDOW before AS (PARTITION BY flow, connection ORDER BY until)
)
SELECT claimed, flow, connection, until, bytes, last FROM in_order
WHERE claimed IS NOT NULL AND (bytes < until OR last > claimed) ORDER BY claimed LIMIT 1
"""


def incomplete_transfer(log: Log) -> Breach | None:
    """One that is said to have ended other than as its last missing byte was delivered."""
    fan_ins = [1] * len(log.setup.layout.flows)
    for each in log.setup.traffic.tcp:
        fan_ins[each.flow] = each.fan_in
    parameters = {"run": log.run.id, "fan_ins": json.dumps(fan_ins)}
    found = log.database.driver.execute(_FIRST_INCOMPLETE, parameters).fetchone()
    if not found:
        return None
    slot, flow, connection, size, delivered, last = found
    transfer = f"transfer {connection} of flow '{log.setup.layout.flows[flow]}' is said to end here"
    if delivered != size:
        return Breach(slot, None, f"{transfer}, with {delivered:,} of its {size:,} bytes delivered")
    return Breach(slot, None, f"{transfer}, and its last byte was delivered in slot {last:,}")


def miscounted_goodput(log: Log) -> Breach | None:
    found = log.database.driver.execute(_FIRST_MISCOUNT, {"run": log.run.id}).fetchone()
    if not found:
        return None
    slot, flow, claimed, delivered = found
    name = log.setup.layout.flows[flow]
    detail = f"flow '{name}' counts {claimed:,} new bytes, and its packets brought {delivered:,}"
    return Breach(slot, None, detail)


def early_acknowledgement(log: Log) -> Breach | None:
    found = log.database.driver.execute(_FIRST_EARLY_ACK, {"run": log.run.id}).fetchone()
    if not found:
        return None
    slot, flow, connection, acked, delivered, last = found
    name = log.setup.layout.flows[flow]
    claim = f"connection {connection} of flow '{name}' has {acked:,} bytes acknowledged"
    if delivered < acked:
        return Breach(slot, None, f"{claim}, and only {delivered:,} of them were ever delivered")
    return Breach(slot, None, f"{claim}, and the last of them was delivered in slot {last:,}")
