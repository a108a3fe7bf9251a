-- The one pass over the respiratory charts, where FiO2 goes by four labels.
CREATE TABLE charted_fio2 AS
SELECT patientunitstayid AS stay_id, respchartoffset AS minute, respchartvalue AS entry
FROM respiratoryCharting
WHERE respchartvaluelabel IN (
        'FiO2', 'FIO2 (%)', 'O2 Percentage', 'Set Fraction of Inspired Oxygen (FIO2)'
    )
    AND patientunitstayid IN (SELECT stay_id FROM candidates);
