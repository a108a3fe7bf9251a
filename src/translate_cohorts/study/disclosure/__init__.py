"""Disclosure control: what may be published about small groups of patients."""
