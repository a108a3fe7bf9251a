-- The number in a result that is written as a bound, such as <0.5, >20.50 or GREATER THAN 20.
-- A full stop or a star may follow, and then a remark, but no unit and no further digits.
CREATE MACRO bound(result) AS TRY_CAST(
    regexp_extract(
        upper(result),
        '^\s*(?:[<>]=?|≤|≥|LESS THAN|GREATER THAN)\s*(\d*\.?\d+)\*?(?:\.\s.*|\.?\s*)$',
        1
    ) AS DOUBLE
);

CREATE MACRO bare(unit) AS
    nullif(regexp_replace(translate(lower(unit), 'µμ', 'uu'), '[^a-z0-9%]', '', 'g'), '');

-- One name for a unit, however it is spelt. Platelets alone have dozens of spellings.
CREATE MACRO unit_name(unit, test) AS CASE
    WHEN regexp_full_match(
        bare(unit),
        '(k|th|ths|thous?|thousand|x?1000|x?10e?3)(mcl|ul|cmm|cumm|mm3|mmcu)?|x?10e?9l|10'
    ) THEN 'thousands in a microlitre'
    WHEN regexp_full_match(bare(unit), '(m|mill?|x?10e?6)(mcl|ul|cmm|cumm|mm3)|x?10e?12l')
        THEN 'millions in a microlitre'
    WHEN bare(unit) IN ('ul', 'iul', 'unitl', 'unitsl') THEN 'units in a litre'
    WHEN bare(unit) IN ('s', 'sec', 'secs', 'second', 'seconds') THEN 'seconds'
    -- A milliequivalent is a millimole only of an ion with a single charge.
    WHEN bare(unit) = 'meql' AND NOT regexp_matches(lower(test), 'calcium|magnesium|phosph')
        THEN 'mmoll'
    ELSE replace(replace(bare(unit), 'mcg', 'ug'), 'percent', '%')
END;

-- A unit that is not stated is taken to be the usual one.
CREATE MACRO in_another_unit(unit, usual_unit, test) AS
    coalesce(unit_name(unit, test) <> unit_name(usual_unit, test), false);
