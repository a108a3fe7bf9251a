-- Each value that falls in its period, with the reason, if any, to set it aside.
-- A value outside its range is never clipped.
CREATE OR REPLACE TABLE measurements AS
WITH recorded AS (
    SELECT readings.* FROM readings
    JOIN stays USING (stay_id)
    WHERE minute IS NULL OR CASE period
        -- The window may run past the patient's discharge from the unit, unless it is cut there.
        -- `least` passes over NULL, so a stay with no time of discharge keeps the whole window.
        WHEN 'window' THEN minute BETWEEN $window_start
            AND least($window_end, CASE WHEN $until_discharge THEN unit_minutes END)
        WHEN 'first day' THEN minute BETWEEN 0 AND 1440
        WHEN 'stay' THEN true
    END
    UNION ALL BY NAME
    SELECT stay_id, variable, 'stay' AS period, 0 AS minute, number
    FROM (
        SELECT
            stay_id, hours_before_unit,
            unit_minutes / 1440 AS unit_days, hospital_minutes / 1440 AS hospital_days
        FROM stays JOIN candidates USING (stay_id)
    )
    UNPIVOT (number FOR variable IN (hours_before_unit, unit_days, hospital_days))
),
converted AS (
    SELECT
        *,
        CASE
            WHEN NOT $clean THEN number
            WHEN mended IS NOT NULL THEN mended
            -- FiO2 is charted both as a fraction and as a percentage.
            WHEN variable = 'fio2' AND number BETWEEN 0.21 AND 1 THEN round(100 * number, 6)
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
    stay_id, variable, period, minute, value,
    CASE
        WHEN minute IS NULL THEN 'no time recorded'
        WHEN fault IS NOT NULL THEN fault
        WHEN value IS NULL OR NOT isfinite(value) THEN 'not a number'
        WHEN variable IN ('unit_days', 'hospital_days') AND value < 0
            THEN 'discharged before admission'
        WHEN variable = 'hours_before_unit' AND value < 0
            THEN 'admitted to the unit before the hospital'
        WHEN $clean AND value < lowest THEN 'below the plausible range'
        WHEN $clean AND value > highest THEN 'above the plausible range'
    END AS set_aside,
    CASE
        WHEN $clean AND mended IS NOT NULL THEN 'stored 100 times too large, and recovered'
        WHEN is_bound THEN 'given as a bound, which is taken as the value'
    END AS changed
FROM converted
LEFT JOIN ranges USING (variable);
