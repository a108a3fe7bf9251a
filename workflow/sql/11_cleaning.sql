-- How many of the cohort's values were set aside, and why.
SELECT variable AS "column", set_aside AS reason, count(*) AS n
FROM measurements
WHERE set_aside IS NOT NULL
GROUP BY variable, set_aside
ORDER BY variable, set_aside;
