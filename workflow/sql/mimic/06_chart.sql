-- The one pass over the bedside chart, in centimetres and degrees Celsius.
CREATE TABLE charted AS
WITH found AS (
    SELECT * FROM chartevents JOIN items USING (itemid)
)
SELECT
    stay_id, variable, period,
    epoch(charttime - intime) / 60 AS minute,
    CASE usual_unit
        WHEN 'F' THEN round((valuenum - 32) / 1.8, 2)
        WHEN 'inch' THEN round(2.54 * valuenum, 2)
        ELSE valuenum
    END AS number,
    usual_unit = 'inch' AS in_inches
FROM found
JOIN (FROM stays JOIN candidates USING (stay_id)) USING (stay_id)
WHERE period <> 'first day' OR minute BETWEEN 0 AND 1440;
