-- Each value in the window as a number, with the reason, if any, to set it aside.
-- A value outside its range is never clipped.
CREATE OR REPLACE TABLE measurements AS
WITH timed AS (
    SELECT
        stay_id, variable, minute, entry,
        -- A lab result can be revised, and the last revision wins.
        rank() OVER (
            PARTITION BY stay_id, variable, minute ORDER BY revised_minute DESC NULLS LAST
        ) > 1 AS superseded
    FROM lab_results
    UNION ALL
    SELECT stay_id, 'fio2', minute, entry, false FROM charted_fio2
),
recorded AS (
    SELECT
        stay_id, variable, minute, superseded, minute IS NULL AS untimed,
        TRY_CAST(rtrim(entry, '% ') AS DOUBLE) AS number
    FROM timed
    JOIN stays USING (stay_id)
    -- The window may run past the patient's discharge from the unit, unless it is cut there.
    -- `least` passes over NULL, so a stay with no time of discharge keeps the whole window.
    WHERE minute IS NULL OR minute BETWEEN $window_start
        AND least($window_end, CASE WHEN $until_discharge THEN unit_minutes END)
    UNION ALL
    -- These are recorded once a stay, and need no window.
    SELECT stay_id, variable, 0, false, false, number
    FROM (
        SELECT
            stay_id, height, weight,
            unit_minutes / 1440 AS unit_days, hospital_minutes / 1440 AS hospital_days
        FROM stays JOIN candidates USING (stay_id)
    )
    UNPIVOT (number FOR variable IN (height, weight, unit_days, hospital_days))
),
converted AS (
    SELECT
        *,
        -- FiO2 is charted both as a fraction and as a percentage.
        CASE
            WHEN $clean AND variable = 'fio2' AND number BETWEEN 0.21 AND 1
                THEN round(100 * number, 6)
            ELSE number
        END AS value
    FROM recorded
),
ranges AS (
    SELECT
        unnest(CAST($range_names AS VARCHAR[])) AS variable,
        unnest(CAST($range_lows AS DOUBLE[])) AS lowest,
        unnest(CAST($range_highs AS DOUBLE[])) AS highest
)
SELECT
    stay_id, variable, minute, value,
    CASE
        WHEN untimed THEN 'no time recorded'
        WHEN superseded THEN 'replaced by a later revision'
        WHEN value IS NULL OR NOT isfinite(value) THEN 'not a number' -- such as <0.5
        WHEN variable IN ('unit_days', 'hospital_days') AND value < 0
            THEN 'discharged before admission'
        WHEN $clean AND value < lowest THEN 'below the plausible range'
        WHEN $clean AND value > highest THEN 'above the plausible range'
    END AS set_aside
FROM converted
LEFT JOIN ranges USING (variable);
