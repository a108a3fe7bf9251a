-- The items that are read, and the period in which each counts. An outcome's is the study's window.
-- APACHE, and so eICU, keeps the first day's value that is furthest from a normal point. For urea
-- and bilirubin that is the highest.
CREATE TABLE items AS
FROM (VALUES
    -- From the laboratory
    (50813,  'lactate',          'window',    'mmol/L', NULL),
    (50912,  'creatinine',       'window',    'mg/dL',  NULL),
    (51265,  'platelets',        'window',    'K/uL',   NULL),
    (50816,  'fio2',             'window',    '%',      NULL),
    (51301,  'wbc',              'first day', 'K/uL',   11.5),
    (50983,  'sodium',           'first day', 'mEq/L',  145),
    (51221,  'hematocrit',       'first day', '%',      45.5),
    (51006,  'bun',              'first day', 'mg/dL',  0),
    (50931,  'glucose',          'first day', 'mg/dL',  130),
    (50862,  'albumin',          'first day', 'g/dL',   3.5),
    (50885,  'bilirubin',        'first day', 'mg/dL',  0),
    -- From the bedside chart
    (223835, 'fio2',             'window',    '%',      NULL),
    (220045, 'heart_rate',       'first day', '/min',   75),
    (220052, 'mean_bp',          'first day', 'mmHg',   90), -- by arterial line
    (225312, 'mean_bp',          'first day', 'mmHg',   90), -- by a second line
    (220181, 'mean_bp',          'first day', 'mmHg',   90), -- by cuff
    (220210, 'respiratory_rate', 'first day', '/min',   19),
    (223762, 'temperature',      'first day', 'C',      38),
    (223761, 'temperature',      'first day', 'F',      38),
    (220739, 'gcs_eyes',         'first day', NULL,     NULL),
    (223900, 'gcs_verbal',       'first day', NULL,     NULL),
    (223901, 'gcs_motor',        'first day', NULL,     NULL),
    (226512, 'weight',           'stay',      'kg',     NULL),
    (226730, 'height',           'stay',      'cm',     NULL),
    (226707, 'height',           'stay',      'inch',   NULL)
) AS items(itemid, variable, period, usual_unit, normal_point);
