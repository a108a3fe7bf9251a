"""What is estimated: one file an estimand, listed in `registry` and computed by `estimation`."""
