"""What the intensive care databases share: finding and reading their tables, and the cleaning."""
