-- The one pass over the lab results. They name no unit stay, and a fifth name no hospital stay
-- either, so they are matched by patient and time.
CREATE TABLE lab_results AS
WITH found AS (
    SELECT * FROM labevents JOIN items USING (itemid)
)
SELECT
    stay_id, variable, period, variable AS test, valueuom AS unit, usual_unit,
    epoch(charttime - intime) / 60 AS minute,
    -- A result beyond what can be measured has no number, but a bound in its text or its comment.
    valuenum IS NULL AND coalesce(bound(value), bound(comments)) IS NOT NULL AS is_bound,
    CASE WHEN is_bound THEN coalesce(bound(value), bound(comments)) ELSE valuenum END AS number
FROM found
JOIN (FROM stays JOIN candidates USING (stay_id)) USING (subject_id)
WHERE charttime BETWEEN earliest AND latest
    AND (period = 'window' OR minute BETWEEN 0 AND 1440);
