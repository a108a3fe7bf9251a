-- The one pass over the lab table. Names match whole: urinary creatinine is another test.
CREATE TABLE lab_results AS
SELECT
    patientunitstayid AS stay_id,
    CASE lower(labname) WHEN 'platelets x 1000' THEN 'platelets' ELSE lower(labname) END AS variable,
    labresultoffset AS minute,
    labresultrevisedoffset AS revised_minute,
    labresult AS entry
FROM lab
WHERE labname IN ('lactate', 'creatinine', 'platelets x 1000', 'FiO2')
    AND patientunitstayid IN (SELECT stay_id FROM candidates);
