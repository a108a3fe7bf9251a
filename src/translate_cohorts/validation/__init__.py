"""The known-truth study, in which a real table is the population: draws, scores and page."""
