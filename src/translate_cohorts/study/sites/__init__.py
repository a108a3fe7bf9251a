"""Cohorts that share no rows: making, reading and checking summaries and published figures."""
