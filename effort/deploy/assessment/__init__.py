"""Whether a model can be trusted: what is measured, the findings, and the report."""
