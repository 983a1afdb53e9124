"""The four things that are done with a model: `fit`, `predict`, `check` and `update`."""
