-- A stay qualifies by a diagnosis if its hospital stay has a code from each of that diagnosis's
-- lists. Lung sepsis has two: the codes of sepsis, and those of pneumonia.
CREATE TABLE diagnosed AS
SELECT stay_id FROM stays
WHERE hospital_stay_id IN (
    SELECT hadm_id FROM coded
    GROUP BY hadm_id, diagnosis
    HAVING count(*) = CAST($lists_needed AS INTEGER[])[diagnosis]
);
