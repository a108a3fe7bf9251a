-- The one pass over the lab table. Names match whole: urinary creatinine is another test.
-- Two outcomes may come from one test, such as the highest and the lowest potassium.
CREATE TABLE lab_results AS
WITH wanted AS (
    SELECT
        unnest(CAST($lab_variables AS VARCHAR[])) AS variable,
        unnest(CAST($lab_names AS VARCHAR[])) AS name
),
found AS (
    SELECT * FROM lab
    -- eICU's own spelling is quick to compare. A name that the user typed may be in any case.
    WHERE (
        labname IN ('lactate', 'creatinine', 'platelets x 1000', 'FiO2')
        OR ($further_labs AND list_contains(CAST($lab_names AS VARCHAR[]), lower(labname)))
    ) AND patientunitstayid IN (SELECT stay_id FROM candidates)
)
SELECT
    patientunitstayid AS stay_id,
    variable,
    labresultoffset AS minute,
    labresultrevisedoffset AS revised_minute,
    labresult AS entry,
    labresulttext AS entry_text,
    labname AS test,
    labmeasurenameinterface AS unit,
    labmeasurenamesystem AS usual_unit
FROM found
JOIN wanted ON lower(labname) = name;
