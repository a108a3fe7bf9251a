"""Each cohort's outcome against what its case mix predicts."""
