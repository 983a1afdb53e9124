"""Read tables as people save them.

`opening` turns a file of any format into a `Grid` of cells. `interpreting` decides what each
column holds and writes that down as a `Schema`, which reads new rows in the same way later.
"""
