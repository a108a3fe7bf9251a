"""TRANSLATE's weights: the cohort classifiers, Algorithm 1 and their diagnostics."""
