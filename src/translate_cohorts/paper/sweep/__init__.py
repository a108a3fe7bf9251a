"""The search for the eICU cohort definition nearest to the paper's."""
