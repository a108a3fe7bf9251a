def study_digest(p): return ""
