-- The slots that real packets waited in each queue, for those served from the warm-up on.
WITH steps AS (
    SELECT queue, kind, slot, slot - lag(slot) OVER (PARTITION BY flow, seq ORDER BY slot) AS waited
    FROM events
    WHERE run = :run AND (kind = 'service' OR kind = 'arrival' AND peer IS NULL) AND seq IS NOT NULL
)
SELECT queue, count(*) AS packets, avg(waited) AS mean_delay, max(waited) AS max_delay
FROM steps
WHERE kind = 'service' AND slot >= (SELECT warmup FROM runs WHERE run = :run)
GROUP BY queue
