"""Treatment effects: the score, borrowed controls, and trials simulated beforehand."""
