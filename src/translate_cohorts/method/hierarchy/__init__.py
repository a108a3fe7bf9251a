"""The adaptive estimator's parts: a hierarchical model over each cohort's own estimates."""
