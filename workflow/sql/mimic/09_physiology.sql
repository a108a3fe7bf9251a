-- The first day's physiology, by APACHE's rules.
INSERT INTO outcomes
WITH first_day AS NOT MATERIALIZED (
    FROM measurements WHERE period = 'first day' AND set_aside IS NULL
),
extremes AS (
    SELECT stay_id, variable, min(value) AS lowest, max(value) AS highest FROM first_day
    GROUP BY stay_id, variable
),
examinations AS (
    SELECT
        stay_id,
        min(value) FILTER (variable = 'gcs_eyes')
        + min(value) FILTER (variable = 'gcs_verbal')
        + min(value) FILTER (variable = 'gcs_motor') AS total
    FROM first_day
    WHERE variable IN ('gcs_eyes', 'gcs_verbal', 'gcs_motor')
    GROUP BY stay_id, minute
)
-- The value furthest from the normal point, and of two that are equally far, the lower.
SELECT
    stay_id, variable,
    CASE WHEN round(lowest + highest, 6) > 2 * normal_point THEN highest ELSE lowest END
FROM extremes
JOIN (SELECT DISTINCT variable, normal_point FROM items WHERE normal_point IS NOT NULL)
    USING (variable)
UNION ALL
-- The lowest total of an examination in which all three parts were scored.
SELECT stay_id, 'gcs', min(total) FROM examinations GROUP BY stay_id;
