-- Every recorded value of the candidates, in the form that common/measurements.sql takes.
CREATE TABLE readings AS
WITH results AS (
    SELECT
        *,
        TRY_CAST(rtrim(entry, '% ') AS DOUBLE) AS stored,
        -- The number is meant to be in the usual unit, and the text is in the laboratory's own.
        TRY_CAST(rtrim(entry_text, '% ') AS DOUBLE) AS written,
        entry IS NULL AND coalesce(bound(entry_text), written) IS NOT NULL AS text_only,
        -- A lab result can be revised, and the last revision wins.
        rank() OVER (
            PARTITION BY stay_id, variable, minute ORDER BY revised_minute DESC NULLS LAST
        ) > 1 AS superseded
    FROM lab_results
)
SELECT
    stay_id, variable, 'window' AS period, minute,
    -- A lactate of >20.50 has no number beside it, and belongs to one of the sickest patients.
    CASE WHEN text_only THEN coalesce(bound(entry_text), written) ELSE stored END AS number,
    text_only AND written IS NULL AS is_bound,
    -- FiO2 can be stored as 4,000 where the text says 40.
    CASE
        WHEN variable = 'fio2' AND written BETWEEN 21 AND 100 AND abs(stored - 100 * written) < 0.01
            THEN written
    END AS mended,
    CASE
        WHEN superseded THEN 'replaced by a later revision'
        WHEN text_only AND in_another_unit(unit, usual_unit, test)
            THEN 'given only as a text, in another unit'
        WHEN variable = 'fio2' AND bare(unit) IN ('lpm', 'lmin', 'mmhg')
            THEN 'a flow or a pressure, and not a percentage'
    END AS fault
FROM results
UNION ALL BY NAME
SELECT
    stay_id, 'fio2' AS variable, 'window' AS period, minute,
    TRY_CAST(rtrim(entry, '% ') AS DOUBLE) AS number
FROM charted_fio2
UNION ALL BY NAME
SELECT stay_id, variable, 'stay' AS period, 0 AS minute, number
FROM (SELECT stay_id, height, weight FROM stays JOIN candidates USING (stay_id))
UNPIVOT (number FOR variable IN (height, weight));
