"""Arrays of results as tidy tables, and the summary that holds them."""
