"""Resampling, standard errors, intervals and the verdict."""
