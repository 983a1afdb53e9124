"""Checks on the rows that callers pass: units and time, copies, reused and unfamiliar rows."""
