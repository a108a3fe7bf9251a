-- One value of each measurement for each stay: of a window, the worst, the first or the mean.
CREATE OR REPLACE TABLE outcomes AS
WITH kept AS (
    -- The same value at the same minute, under two labels or in two tables, is one measurement.
    SELECT DISTINCT
        stay_id, variable, period, minute, value,
        -- For some, such as platelets, it is low values that are bad.
        CASE
            WHEN list_contains(CAST($lowest_is_worst AS VARCHAR[]), variable) THEN -value ELSE value
        END AS badness
    FROM measurements
    WHERE set_aside IS NULL AND period <> 'first day'
)
SELECT
    stay_id, variable,
    -- Height and weight belong to the stay, and are those first recorded.
    CASE if(period = 'stay', 'first', $value)
        WHEN 'worst' THEN arg_max(value, badness)
        -- Of two values at the first minute, the worse.
        WHEN 'first' THEN arg_min(value, (minute, -badness))
        -- Summed in sorted order, so that rounding is the same on any number of threads.
        WHEN 'mean' THEN list_avg(list_sort(list(value)))
    END AS value
FROM kept
GROUP BY stay_id, variable, period;
