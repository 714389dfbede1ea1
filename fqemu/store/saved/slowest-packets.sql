-- The ten delivered packets that took longest.
SELECT flow, seq, admitted, ended AS delivered, delay
FROM packets
WHERE run = :run AND fate = 'delivered'
ORDER BY delay DESC, flow, seq
LIMIT 10
