-- How many of the cohort's values were set aside or changed, and why.
SELECT variable AS "column", coalesce(set_aside, changed) AS reason, count(*) AS n
FROM measurements
WHERE reason IS NOT NULL
GROUP BY ALL
ORDER BY ALL;
