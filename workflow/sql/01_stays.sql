-- Every unit stay, with what was known at admission.
CREATE TABLE stays AS
SELECT
    patientunitstayid AS stay_id,
    patienthealthsystemstayid AS hospital_stay_id,
    uniquepid AS patient_id,
    unitvisitnumber AS visit_number,
    apacheadmissiondx AS admission_diagnosis,
    hospital.region,
    CAST(hospitalid AS VARCHAR) AS hospital,
    unittype AS unit_type,
    -- Empty, Unknown and Other are all an unknown sex.
    CASE lower(gender) WHEN 'male' THEN 'Male' WHEN 'female' THEN 'Female' END AS sex,
    -- eICU hides ages above 89.
    CASE WHEN replace(age, ' ', '') = '>89' THEN 90 ELSE TRY_CAST(age AS INTEGER) END AS age,
    ethnicity,
    admissionheight AS height,
    admissionweight AS weight,
    unitadmitsource AS admission_source,
    -- The hospital admission comes before minute 0, so its offset is negative.
    (0 - hospitaladmitoffset) / 60 AS hours_before_unit
FROM patient
LEFT JOIN hospital USING (hospitalid);
