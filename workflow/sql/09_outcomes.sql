-- One value of each measurement for each stay: the worst, the first or the mean.
CREATE OR REPLACE TABLE outcomes AS
WITH kept AS (
    -- The same value at the same minute, under two labels or in two tables, is one measurement.
    SELECT DISTINCT
        stay_id, variable, minute, value,
        -- Low platelets are bad; for the others it is high values.
        CASE variable WHEN 'platelets' THEN -value ELSE value END AS badness
    FROM measurements
    WHERE set_aside IS NULL
),
summarised AS (
    SELECT
        stay_id, variable,
        CASE $value
            WHEN 'worst' THEN arg_max(value, badness)
            -- Of two values at the first minute, the worse.
            WHEN 'first' THEN arg_min(value, (minute, -badness))
            -- Summed in sorted order, so that rounding is the same on any number of threads.
            WHEN 'mean' THEN list_avg(list_sort(list(value)))
        END AS value
    FROM kept
    GROUP BY stay_id, variable
)
SELECT
    stay_id,
    max(value) FILTER (variable = 'height') AS height,
    max(value) FILTER (variable = 'weight') AS weight,
    max(value) FILTER (variable = 'fio2') AS fio2,
    max(value) FILTER (variable = 'creatinine') AS creatinine,
    max(value) FILTER (variable = 'platelets') AS platelets,
    max(value) FILTER (variable = 'lactate') AS lactate
FROM summarised
GROUP BY stay_id;
