-- The slots that real packets waited in each queue, from the warm-up on.
WITH measured AS (
    SELECT warmup, min(admitted) AS earliest
    FROM runs r JOIN _fates p ON p.run = r.run
    WHERE r.run = :run AND coalesce(ended, warmup) >= warmup
), steps AS (
    SELECT queue, kind, slot,
           slot - lag(slot) OVER (PARTITION BY flow, seq ORDER BY slot, kind DESC) AS waited
    FROM events
    WHERE run = :run AND slot >= (SELECT earliest FROM measured)
      AND kind IN ('service', 'arrival') AND seq IS NOT NULL
)
SELECT queue, count(*) AS packets, avg(waited) AS mean_delay, max(waited) AS max_delay
FROM steps
WHERE kind = 'service' AND slot >= (SELECT warmup FROM measured)
GROUP BY queue
