"""The MIMIC-IV database as a source of cohort tables."""
