-- A cell is number << code_bits | code, as cells.py packs it. CROSS JOIN fixes the order of the
-- loops, so that a condition on run or slot narrows the search and rows come out in order.
CREATE VIEW _events AS
SELECT w.run, w.slot, m.kind, m.queue, m.peer, m.owner,
       CASE WHEN m.real THEN (
           SELECT name FROM _flows f WHERE f.run = w.run AND f.flow = (w.word >> w.bits) % w.flows
       ) END AS flow,
       CASE WHEN m.real THEN (w.word >> w.bits) / w.flows END AS seq,
       CASE WHEN m.real THEN 1 WHEN NOT w.in_bytes OR m.kind = 'declined' THEN w.word >> w.bits
       END AS count,
       CASE WHEN NOT w.in_bytes THEN NULL WHEN m.real THEN (
           SELECT size FROM _packets p
           WHERE p.run = w.run AND p.flow = (w.word >> w.bits) % w.flows
             AND p.seq = (w.word >> w.bits) / w.flows
       ) ELSE w.word >> w.bits END AS bytes
FROM (
    SELECT r.id AS run, r.flows, r.code_bits AS bits, r.unit = 'bytes' AS in_bytes, l.slot,
           CASE c.cell WHEN 0 THEN c0 WHEN 1 THEN c1 WHEN 2 THEN c2
                       WHEN 3 THEN c3 WHEN 4 THEN c4 ELSE c5 END AS word
    FROM _runs r CROSS JOIN _log l ON l.run = r.id CROSS JOIN _cells c
) w
CROSS JOIN _meanings m ON m.run = w.run AND m.code = w.word & ((1 << w.bits) - 1);

CREATE VIEW events AS
SELECT run, slot, kind, queue, peer, flow, seq, count, owner AS link, bytes
FROM _events WHERE kind NOT IN ('declined', 'delivery');

CREATE VIEW declined AS
SELECT run, slot, owner AS flow, count FROM _events WHERE kind = 'declined';

CREATE VIEW costs AS
SELECT run, slot, cost FROM _log WHERE part = 0 AND cost != 0;

-- Every real packet, whether of data or an acknowledgement.
CREATE VIEW _fates AS
SELECT f.run, f.flow AS number, f.answers, f.name AS flow, p.seq, p.born AS admitted, m.fate,
       m.place AS queue, CASE WHEN m.fate != 'in_flight' THEN p.latest END AS ended,
       CASE WHEN m.fate = 'delivered' THEN p.latest - p.born END AS delay, p.size
FROM _flows f
CROSS JOIN _packets p ON p.run = f.run AND p.flow = f.flow
CROSS JOIN _meanings m ON m.run = p.run AND m.code = p.code AND m.side = 0;

-- Notes of kinds 0 and 1 are of packets that TCP sent, and resent.
CREATE VIEW packets AS
SELECT run, flow, seq, admitted, fate, queue, ended, delay, size,
       (
           SELECT connection FROM _notes n INDEXED BY _sent
           WHERE n.run = p.run AND n.flow = p.number AND n.seq = p.seq AND n.kind <= 1
       ) AS connection,
       (
           SELECT "offset" FROM _notes n INDEXED BY _sent
           WHERE n.run = p.run AND n.flow = p.number AND n.seq = p.seq AND n.kind <= 1
       ) AS "offset"
FROM _fates p WHERE answers IS NULL;

-- Notes of kinds 10 to 12 are of TCP's acknowledgements and handshakes. A ping's answer has none.
CREATE VIEW acks AS
SELECT p.run, p.flow, p.seq, admitted, fate, queue, ended, delay, size, n.connection, n."offset",
       CASE n.kind WHEN 10 THEN 'ack' WHEN 11 THEN 'syn' WHEN 12 THEN 'syn-ack' ELSE 'answer'
       END AS kind
FROM _fates p
LEFT JOIN _notes n ON n.run = p.run AND n.slot = p.admitted AND n.flow = p.number AND n.seq = p.seq
WHERE answers IS NOT NULL;

-- Notes of kinds 3 and 4 are of transfers that began, and ended.
CREATE VIEW transfers AS
SELECT f.run, f.name AS flow, n.connection, n.amount AS bytes, n.slot AS began,
       (
           SELECT slot FROM _notes e INDEXED BY _transfers
           WHERE e.run = n.run AND e.flow = n.flow AND e.connection = n.connection AND e.kind = 4
       ) AS ended
FROM _flows f
CROSS JOIN _notes n INDEXED BY _transfers ON n.run = f.run AND n.flow = f.flow AND n.kind = 3;

CREATE VIEW counters AS
SELECT l.run, l.slot, c.name AS counter, l.level
FROM _levels l CROSS JOIN _counters c ON c.run = l.run AND c.counter = l.counter;

CREATE VIEW queues AS
SELECT run, name AS queue, node, start, multiplier FROM _queues;

CREATE VIEW runs AS
SELECT r.id AS run, name, status, started, version, engine, seed, slots, slots_done, warmup,
       slot_ms, V, buffer, discipline,
       json_extract(summary, '$.cost') AS cost,
       json_extract(summary, '$.throughput') AS throughput,
       json_extract(summary, '$.drop_rate') AS drop_rate,
       json_extract(summary, '$.reliability') AS reliability,
       json_extract(summary, '$.delay.mean') AS delay,
       json_extract(summary, '$.fingerprint') AS fingerprint,
       capture, scenario, summary, control, model, unit, buffer_unit
FROM _runs r JOIN _documents d ON d.id = r.id;

CREATE VIEW sweeps AS
SELECT id AS sweep, name, started, version, vary, seeds, scenario FROM _sweeps;

CREATE VIEW points AS
SELECT sweep, id AS point, settings, seed,
       CASE WHEN error IS NULL THEN 'finished' ELSE 'failed' END AS status, error,
       json_extract(summary, '$.V') AS V,
       json_extract(summary, '$.buffer') AS buffer,
       json_extract(summary, '$.discipline') AS discipline,
       json_extract(summary, '$.cost') AS cost,
       json_extract(summary, '$.throughput') AS throughput,
       json_extract(summary, '$.drop_rate') AS drop_rate,
       json_extract(summary, '$.reliability') AS reliability,
       json_extract(summary, '$.delay.mean') AS delay,
       json_extract(summary, '$.fingerprint') AS fingerprint,
       summary
FROM _points;
