"""Studies, fits, shards and weights as files."""
