"""Users' own tables, as people really save them.

A file goes through `formats` (bytes to cells: `delimited`, `workbooks`, `typed`) and `part`
(cells to numbers and labels: `numbers`, `labels`). `source` stacks the files of a study.
"""

from translate_cohorts.data.read.source import files, read_source

__all__ = ["files", "read_source"]
