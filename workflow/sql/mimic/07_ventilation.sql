-- The stays that were ventilated at any time on their first day, by a tube or by a mask.
CREATE TABLE ventilation AS
SELECT DISTINCT stay_id
FROM procedureevents
JOIN stays USING (stay_id)
WHERE itemid IN (225792, 225794) AND starttime <= intime + INTERVAL 1 DAY AND endtime >= intime;
