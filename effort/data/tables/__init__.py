"""Read tables as people save them.

`formats` and `layout` turn a file into a `Grid` of cells, and `effort.columns` decides what each
column holds. `training_table` records the result as a `Schema`, by which `new_rows` are read.
"""
