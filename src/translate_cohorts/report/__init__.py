"""From tidy results to tables, figures and pages. It never sees a patient."""
