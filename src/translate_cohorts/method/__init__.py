"""The statistics: arrays in, arrays out, with no knowledge of files or plots."""
