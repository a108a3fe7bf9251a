-- The cohort table, one row a stay. A stay is kept though an outcome was never measured.
SELECT
    stay_id, patient_id, region, hospital, unit_type, sex, CAST(age AS DOUBLE) AS age, ethnicity,
    outcomes.height, outcomes.weight, admission_source, hours_before_unit,
    apache.* EXCLUDE (stay_id),
    fio2, creatinine, platelets, lactate
FROM stays
JOIN criteria USING (stay_id)
JOIN apache USING (stay_id)
LEFT JOIN outcomes USING (stay_id)
WHERE left_at IS NULL
ORDER BY stay_id;
