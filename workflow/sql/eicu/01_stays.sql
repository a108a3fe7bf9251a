-- Every unit stay, with what was known at admission, and how it ended.
CREATE TABLE stays AS
SELECT
    patientunitstayid AS stay_id,
    patienthealthsystemstayid AS hospital_stay_id,
    uniquepid AS patient_id,
    unitvisitnumber AS visit_number,
    apacheadmissiondx AS admission_diagnosis,
    hospital.region,
    CAST(hospitalid AS VARCHAR) AS hospital,
    CASE
        WHEN lower(teachingstatus) IN ('t', 'true', '1') THEN 'Yes'
        WHEN lower(teachingstatus) IN ('f', 'false', '0') THEN 'No'
    END AS teaching,
    numbedscategory AS beds,
    unittype AS unit_type,
    lower(unitstaytype) = 'stepdown/other' AS stepdown,
    -- Empty, Unknown and Other are all an unknown sex.
    CASE lower(gender) WHEN 'male' THEN 'Male' WHEN 'female' THEN 'Female' END AS sex,
    -- eICU hides ages above 89.
    CASE WHEN replace(age, ' ', '') = '>89' THEN 90 ELSE TRY_CAST(age AS INTEGER) END AS age,
    ethnicity,
    admissionheight AS height,
    admissionweight AS weight,
    unitadmitsource AS admission_source,
    -- The hospital admission comes before minute 0, so its offset is negative.
    (0 - hospitaladmitoffset) / 60 AS hours_before_unit,
    -- The rest is known only at discharge. Any other status is unknown, and never taken for alive.
    CASE lower(unitdischargestatus) WHEN 'expired' THEN 1 WHEN 'alive' THEN 0 END AS died_in_unit,
    CASE lower(hospitaldischargestatus) WHEN 'expired' THEN 1 WHEN 'alive' THEN 0 END
        AS died_in_hospital,
    TRY_CAST(unitdischargeoffset AS DOUBLE) AS unit_minutes,
    TRY_CAST(hospitaldischargeoffset AS DOUBLE) - hospitaladmitoffset AS hospital_minutes
FROM patient
LEFT JOIN hospital USING (hospitalid);
