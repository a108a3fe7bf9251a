-- The tests that the cohort has in more than one unit, with one spelling of each.
WITH spelt AS (
    SELECT DISTINCT variable, test, unnest([unit, usual_unit]) AS unit FROM lab_results
    -- A flow or a pressure under the name of FiO2 is set aside, and so is not pooled.
    WHERE variable <> 'fio2'
),
named AS (
    SELECT variable, min(unit) AS unit FROM spelt
    WHERE bare(unit) IS NOT NULL
    GROUP BY variable, unit_name(unit, test)
)
SELECT variable, list(unit ORDER BY unit) FROM named
GROUP BY variable
HAVING count(*) > 1
ORDER BY variable;
