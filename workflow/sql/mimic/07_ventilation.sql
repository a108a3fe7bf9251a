-- The stays with any procedure, and whether each was ventilated at any time on its first day, by a
-- tube or by a mask.
CREATE TABLE procedures AS
SELECT
    stay_id,
    bool_or(
        itemid IN (225792, 225794) AND starttime <= intime + INTERVAL 1 DAY AND endtime >= intime
    ) AS ventilated
FROM procedureevents
JOIN stays USING (stay_id)
GROUP BY stay_id;
