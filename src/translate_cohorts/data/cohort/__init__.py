"""The cohort table: its columns' roles, its assembly, its guard rails and its encoding."""
