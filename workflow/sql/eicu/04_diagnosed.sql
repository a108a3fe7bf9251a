-- The stays with a qualifying admission diagnosis, or with every wanted text in their problem list.
CREATE OR REPLACE TABLE diagnosed AS
SELECT stay_id FROM stays
WHERE list_contains(CAST($diagnoses AS VARCHAR[]), admission_diagnosis)
UNION
SELECT stay_id FROM diagnosis_terms
WHERE list_contains(CAST($terms AS VARCHAR[]), term)
GROUP BY stay_id
HAVING count(*) = len(CAST($terms AS VARCHAR[]));
