-- The tests that the lab table has. It is read only to word the refusal of a name that it lacks.
CREATE TABLE lab_names AS
SELECT DISTINCT labname FROM lab;
