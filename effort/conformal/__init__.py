"""What all methods share.

`estimator` has the verbs. A method gives each row nested `sets`, one of the `calibrators` chooses
among them, and `rows` holds the checks on the rows that callers pass.
"""
