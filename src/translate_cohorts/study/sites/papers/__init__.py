"""Reading a table of figures from papers, as people type them.

`headings` says what each column holds, `typed` what a cell says, `table` makes rows of them, and
`figures` gives each row's estimate and variance. Where those go in a study is left to `published`,
with `arms` for the rows that hold both arms of a trial.
"""
