"""The one place that decides what a column holds: numbers, dates, times, categories or text.

The file reader and the estimators each hand over a `Column`, so a table means the same to both.
`kinds` tells its kind, `planner` settles how it is written, and a `ColumnPlan` records the result.
`cells`, `numbers`, `dates` and `words` parse the cells. The estimators must work without Arrow, so
nothing here uses it.
"""
