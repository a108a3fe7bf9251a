-- Severity, chronic illness and first-day physiology. Many stays have none of it.
-- APACHE's own creatinine and FiO2 are left out, being copies of the outcomes, and so is whatever
-- describes the hospital or is known only at discharge.
CREATE TABLE apache AS
WITH score AS (
    -- A stay is scored twice, as version IV and as version IVa.
    SELECT patientunitstayid, apachescore FROM apachePatientResult
    WHERE lower(apacheversion) = 'iva'
),
recorded AS (
    SELECT
        stay_id,
        apachescore AS apache_score,
        aids,
        hepaticfailure AS hepatic_failure,
        lymphoma,
        metastaticcancer AS metastatic_cancer,
        leukemia,
        immunosuppression,
        cirrhosis,
        diabetes,
        oobventday1 AS ventilated, -- at any time on the first day
        dialysis,
        nullif(eyes, -1) + nullif(motor, -1) + nullif(verbal, -1) AS gcs,
        heartrate AS heart_rate,
        meanbp AS mean_bp,
        temperature,
        respiratoryrate AS respiratory_rate,
        wbc,
        sodium,
        hematocrit,
        bun,
        glucose,
        albumin,
        bilirubin,
        ph
    FROM stays
    LEFT JOIN score ON score.patientunitstayid = stay_id
    LEFT JOIN apachePredVar AS history ON history.patientunitstayid = stay_id
    LEFT JOIN apacheApsVar AS physiology ON physiology.patientunitstayid = stay_id
)
-- These tables write "not measured" as -1.
SELECT stay_id, nullif(COLUMNS(* EXCLUDE (stay_id)), -1) FROM recorded;
