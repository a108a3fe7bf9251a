"""A cohort table and a config, put through the method. The API and the workflow both call it."""
