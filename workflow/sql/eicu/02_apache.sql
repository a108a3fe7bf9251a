-- Severity, chronic illness and first-day physiology. Many stays have none of it.
-- APACHE's own creatinine and FiO2 are left out, being copies of the outcomes, and so is whatever
-- describes the hospital or is known only at discharge.
CREATE TABLE apache AS
WITH score AS (
    -- A stay is scored twice, as version IV and as version IVa.
    SELECT patientunitstayid, apachescore, predictedhospitalmortality FROM apachePatientResult
    WHERE lower(apacheversion) = 'iva'
),
recorded AS (
    SELECT
        stay_id,
        apachescore AS apache_score,
        TRY_CAST(predictedhospitalmortality AS DOUBLE) AS predicted_mortality,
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
        -- A part that could not be scored, as under sedation, is -1 or 0.
        CASE WHEN eyes > 0 AND motor > 0 AND verbal > 0 THEN eyes + motor + verbal END AS gcs,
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
