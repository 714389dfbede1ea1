-- Each queue's backlog, and the real part of it, at the start of twenty evenly spaced slots.
WITH RECURSIVE marks (slot, step, last) AS (
    SELECT 0, (slots_done + 19) / 20, slots_done FROM runs WHERE run = :run
    UNION ALL
    SELECT min(slot + step, last), step, last FROM marks WHERE slot < last
), changes AS (
    SELECT queue, slot,
           sum(count * (kind = 'arrival')) AS arrived,
           sum(count * (kind = 'service')) AS served,
           sum((seq IS NOT NULL) * iif(kind = 'arrival', 1, -1)) AS real_change
    FROM events WHERE run = :run GROUP BY queue, slot
), walks AS (
    -- Q(t+1) = max(Q(t) - served, 0) + arrived is this walk, lifted by its lowest point under 0.
    SELECT *, sum(arrived - served) OVER (PARTITION BY queue ORDER BY slot ROWS UNBOUNDED PRECEDING)
              - arrived AS after_service
    FROM changes
), stretches AS (
    SELECT queue, slot / (SELECT step FROM marks) AS stretch, min(after_service) AS lowest,
           sum(arrived - served) AS change, sum(real_change) AS real_change
    FROM walks GROUP BY queue, stretch
)
SELECT m.slot, q.queue,
       CASE WHEN (SELECT discipline FROM runs WHERE run = :run) = 'tail-drop'
            THEN coalesce(sum(real_change), 0)
            ELSE coalesce(sum(change), 0) + max(q.start, -coalesce(min(lowest), 0)) END AS backlog,
       coalesce(sum(real_change), 0) AS real_backlog
FROM marks m JOIN queues q ON q.run = :run
LEFT JOIN stretches s ON s.queue = q.queue AND s.stretch * m.step < m.slot
GROUP BY m.slot, q.queue
