-- Every unit stay, with what was known at admission and how it ended, in eICU's categories.
CREATE TABLE stays AS
SELECT
    stay_id,
    hadm_id AS hospital_stay_id,
    icustays.subject_id,
    rank() OVER (PARTITION BY hadm_id ORDER BY intime NULLS LAST) AS visit_number,
    intime,
    -- The database is of one large teaching hospital, in Boston.
    'MIMIC-IV' AS hospital, 'Northeast' AS region, 'Yes' AS teaching, '>= 500' AS beds,
    first_careunit AS care_unit,
    CASE
        WHEN contains(care_unit, 'Neuro') THEN 'Neuro ICU'
        WHEN contains(care_unit, '(MICU/SICU)') THEN 'Med-Surg ICU'
        WHEN contains(care_unit, '(MICU)') THEN 'MICU'
        WHEN contains(care_unit, '(SICU)') OR contains(care_unit, '(TSICU)') THEN 'SICU'
        WHEN contains(care_unit, '(CCU)') THEN 'Cardiac ICU'
        WHEN contains(care_unit, '(CVICU)') THEN 'CSICU' -- after heart surgery
    END AS unit_type,
    regexp_matches(care_unit, 'Stepdown|Intermediate') AS stepdown,
    CASE upper(gender) WHEN 'M' THEN 'Male' WHEN 'F' THEN 'Female' END AS sex,
    -- Dates are shifted, and the age is given for one year of the patient's own calendar.
    anchor_age + year(admittime) - anchor_year AS recorded_age,
    -- MIMIC-IV writes every age above 89 as 91, and eICU's are taken as 90.
    CASE WHEN recorded_age > 89 THEN 90 ELSE recorded_age END AS age,
    CASE
        WHEN upper(race) LIKE 'WHITE%' OR upper(race) = 'PORTUGUESE' THEN 'Caucasian'
        WHEN upper(race) LIKE 'BLACK%' THEN 'African American'
        WHEN upper(race) LIKE 'HISPANIC%' OR upper(race) = 'SOUTH AMERICAN' THEN 'Hispanic'
        WHEN upper(race) LIKE 'ASIAN%' THEN 'Asian'
        WHEN upper(race) LIKE 'AMERICAN INDIAN%' THEN 'Native American'
        WHEN race IS NOT NULL THEN 'Other/Unknown'
    END AS ethnicity,
    epoch(intime - admittime) / 3600 AS hours_before_unit,
    -- The rest is known only at discharge.
    CASE WHEN hospital_expire_flag IN (0, 1) THEN hospital_expire_flag END AS died_in_hospital,
    CASE died_in_hospital
        WHEN 0 THEN 0
        WHEN 1 THEN CAST(deathtime <= outtime AS DOUBLE)
    END AS died_in_unit,
    epoch(outtime - intime) / 60 AS unit_minutes,
    epoch(dischtime - admittime) / 60 AS hospital_minutes,
    -- Lab results belong to a patient and not to a stay. These times keep a long window from
    -- reaching the patient's other admissions, and allow a day in the emergency department.
    least(admittime, intime) - INTERVAL 1 DAY AS earliest,
    greatest(dischtime, outtime, intime + INTERVAL 1 DAY) AS latest
FROM icustays
LEFT JOIN admissions USING (hadm_id)
LEFT JOIN patients ON patients.subject_id = icustays.subject_id;
