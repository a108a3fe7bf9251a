"""From files to a cohort table, and from a cohort table to arrays."""
