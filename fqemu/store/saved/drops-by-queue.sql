-- Packets dropped at each queue: in the whole run, and from the warm-up on.
WITH lost AS (
    SELECT p.queue, count(*) AS drops, sum(p.ended >= r.warmup) AS after_warmup
    FROM runs r JOIN _fates p ON p.run = r.run
    WHERE r.run = :run AND p.fate = 'dropped'
    GROUP BY p.queue
)
SELECT queue, coalesce(drops, 0) AS drops, coalesce(after_warmup, 0) AS after_warmup
FROM queues LEFT JOIN lost USING (queue)
WHERE run = :run
ORDER BY drops DESC, queue
