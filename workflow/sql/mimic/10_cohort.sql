-- The cohort, one row a stay. Each variable of the table `outcomes` then becomes a further column.
-- A stay is kept though an outcome was never measured.
SELECT
    stay_id, CAST(subject_id AS VARCHAR) AS patient_id, region, hospital, teaching, beds,
    care_unit, unit_type, sex, CAST(age AS DOUBLE) AS age, ethnicity,
    CAST(stay_id IN (SELECT stay_id FROM procedures WHERE ventilated) AS DOUBLE) AS ventilated,
    CAST(died_in_unit AS DOUBLE) AS died_in_unit,
    CAST(died_in_hospital AS DOUBLE) AS died_in_hospital
FROM stays
JOIN candidates USING (stay_id)
ORDER BY stay_id;
