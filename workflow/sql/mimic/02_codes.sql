-- The hospital stays that have a billing code from each list of wanted codes.
-- A code is text without its dot. It matches if it starts as a wanted one does, or as one within
-- a wanted range, and only in its own version of the ICD: V45 means different things in the two.
-- A hospital stay's other codes leave one row with no diagnosis, which shows that it was billed.
CREATE TABLE coded AS
WITH wanted AS (
    SELECT
        unnest(CAST($code_diagnoses AS INTEGER[])) AS diagnosis,
        unnest(CAST($code_lists AS INTEGER[])) AS code_list,
        unnest(CAST($code_versions AS INTEGER[])) AS version,
        unnest(CAST($code_firsts AS VARCHAR[])) AS first_code,
        unnest(CAST($code_lasts AS VARCHAR[])) AS last_code
),
billed AS (
    SELECT hadm_id, icd_version, upper(replace(icd_code, '.', '')) AS code FROM diagnoses_icd
    WHERE hadm_id IN (SELECT hospital_stay_id FROM stays)
)
SELECT DISTINCT hadm_id, diagnosis, code_list
FROM billed
LEFT JOIN wanted ON icd_version = version
    AND left(code, length(first_code)) BETWEEN first_code AND last_code;
