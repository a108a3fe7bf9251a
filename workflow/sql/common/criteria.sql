-- Who is in the cohort. The criteria apply in the order written; `left_at` names the first that
-- a stay fails, and is NULL for the stays of the cohort.
CREATE OR REPLACE TABLE criteria AS
WITH screened AS (
    SELECT
        *,
        CASE
            WHEN NOT $any_diagnosis AND stay_id NOT IN (FROM diagnosed) THEN 'diagnosis'
            WHEN age IS NULL OR age < 18 THEN 'adult'
            WHEN sex IS NULL THEN 'sex'
            WHEN $needs_region AND region IS NULL THEN 'region'
            WHEN stepdown AND NOT $keep_stepdown THEN 'stepdown'
        END AS failed
    FROM stays
)
SELECT
    stay_id,
    CASE
        WHEN failed IS NOT NULL THEN failed
        -- Of a hospital stay's qualifying unit stays, the first. The visit number gives the order
        -- and may start above 1. Ids carry no order, and only settle a tie the same way each time.
        WHEN $first_stay_only AND row_number() OVER (
            PARTITION BY hospital_stay_id, failed ORDER BY visit_number NULLS LAST, stay_id
        ) > 1 THEN 'first'
    END AS left_at
FROM screened;
