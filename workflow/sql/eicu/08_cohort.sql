-- The cohort, one row a stay. Each variable of the table `outcomes` then becomes a further column,
-- outside SQL, since users name some of them. A stay is kept though an outcome was never measured.
SELECT
    stay_id, patient_id, region, hospital, unit_type, sex, CAST(age AS DOUBLE) AS age, ethnicity,
    admission_source, teaching, beds,
    apache.* EXCLUDE (stay_id),
    CAST(died_in_unit AS DOUBLE) AS died_in_unit,
    CAST(died_in_hospital AS DOUBLE) AS died_in_hospital
FROM stays
JOIN criteria USING (stay_id)
JOIN apache USING (stay_id)
WHERE left_at IS NULL
ORDER BY stay_id;
