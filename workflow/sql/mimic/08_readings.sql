-- Every recorded value of the candidates, in the form that common/measurements.sql takes.
CREATE VIEW readings AS
SELECT
    stay_id, variable, period, minute, number, is_bound, CAST(NULL AS DOUBLE) AS mended,
    CASE
        WHEN is_bound AND in_another_unit(unit, usual_unit, test)
            THEN 'given only as a text, in another unit'
    END AS fault
FROM lab_results
UNION ALL BY NAME
SELECT stay_id, variable, period, minute, number FROM charted
WHERE in_inches IS NOT TRUE
UNION ALL BY NAME
-- A height is mostly charted in both units at once, and then counts once.
SELECT stay_id, variable, period, minute, number FROM (FROM charted WHERE in_inches)
ANTI JOIN (FROM charted WHERE variable = 'height' AND NOT in_inches) USING (stay_id, minute);
