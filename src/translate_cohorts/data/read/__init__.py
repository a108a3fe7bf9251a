"""Users' own tables, as people really save them.

`formats` turns a file's bytes into `cells`. `part` then drops the `rows` that are no patients and
reads each column: `units` and `recode` prepare its cells, which become `numbers` or `labels`.
`source` reads all the files of a study, and `stack` joins them. `texts` reads a small table
that is not of patients.
"""

from translate_cohorts.data.read.source import files, read_source

__all__ = ["files", "read_source"]
