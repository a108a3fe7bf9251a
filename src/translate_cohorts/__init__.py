"""Borrow from large external cohorts to sharpen a small cohort's estimates."""
