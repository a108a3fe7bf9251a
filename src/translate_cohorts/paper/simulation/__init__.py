"""The paper's simulation study: its design, its repeats and its page."""
