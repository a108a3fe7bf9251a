-- The stays whose measurements are worth reading. A study adds its one cohort; the sweep adds the
-- cohort of each definition in turn, so that one pass over the large tables serves them all.
INSERT INTO candidates
SELECT stay_id FROM criteria WHERE left_at IS NULL
EXCEPT
SELECT stay_id FROM candidates;
