"""From a frame of results to verdicts, tables, figures and reports."""
