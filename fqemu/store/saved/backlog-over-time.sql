-- Each queue's backlog, and the real part of it, at twenty evenly spaced slots.
WITH RECURSIVE marks (slot, step, last) AS (
    SELECT 0, (slots_done + 19) / 20, slots_done FROM runs WHERE run = :run
    UNION ALL
    SELECT min(slot + step, last), step, last FROM marks WHERE slot < last
), changes AS (
    -- Real packets are summed by stretch. The fake counter stops at 0, so it needs every slot.
    SELECT queue,
           iif(seq IS NULL OR kind = 'drop', slot, slot - slot % (SELECT step FROM marks)) AS at,
           sum(amount * (seq IS NOT NULL) * iif(kind = 'arrival', 1, -1)) AS real_change,
           sum(amount * (kind = 'drop' OR kind = 'arrival' AND seq IS NULL)) AS arrived,
           sum(amount * (kind = 'service' AND seq IS NULL)) AS served
    FROM (SELECT *, coalesce(bytes, count) AS amount FROM events WHERE run = :run)
    WHERE kind NOT IN ('loss', 'mark') GROUP BY queue, at
), walks AS (
    -- fake(t+1) = max(fake(t) - served, 0) + arrived is this walk, lifted by its dip under 0.
    SELECT *, sum(arrived - served) OVER (PARTITION BY queue ORDER BY at) - arrived AS after_service
    FROM changes
), stretches AS (
    SELECT queue, at / (SELECT step FROM marks) AS stretch, min(after_service) AS lowest,
           sum(arrived - served) AS fake_change, sum(real_change) AS real_change
    FROM walks GROUP BY queue, stretch
)
SELECT m.slot, q.queue,
       coalesce(sum(real_change), 0)
       + (coalesce(sum(fake_change), 0) + max(q.start, -coalesce(min(lowest), 0)))
       * (SELECT discipline IN ($keeps_fakes) AND control NOT IN ($keeps_none)
          FROM runs WHERE run = :run) AS backlog,
       coalesce(sum(real_change), 0) AS real_backlog
FROM marks m JOIN queues q ON q.run = :run
LEFT JOIN stretches s ON s.queue = q.queue AND s.stretch * m.step < m.slot
GROUP BY m.slot, q.queue
