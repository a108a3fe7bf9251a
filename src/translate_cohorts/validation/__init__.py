"""Private. Studies in which the truth is known."""
