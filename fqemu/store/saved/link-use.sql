-- The real and fake packets, or bytes, that each link carried in the whole run, and its share of busy slots.
SELECT coalesce(owner, queue || '>' || coalesce(peer, '')) AS link,
       sum(coalesce(bytes, count) * (seq IS NOT NULL)) AS real,
       sum(coalesce(bytes, count) * (seq IS NULL)) AS fake,
       1.0 * count(DISTINCT slot) / (SELECT slots_done FROM runs WHERE run = :run) AS busy
FROM _events
WHERE run = :run AND kind = 'service'
GROUP BY link
