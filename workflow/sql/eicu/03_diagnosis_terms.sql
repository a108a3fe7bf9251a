-- Which of the wanted texts appear in each stay's problem list: in any entry, at any time, in any
-- letter case.
CREATE OR REPLACE TABLE diagnosis_terms AS
SELECT DISTINCT patientunitstayid AS stay_id, term
FROM diagnosis
CROSS JOIN (SELECT unnest(CAST($terms AS VARCHAR[])) AS term)
WHERE contains(lower(diagnosisstring), lower(term));
