"""What exists only to reproduce the paper."""
