"""The manuscript: a study in a paper's words, and as a Word file."""
