"""A model's folder: writing it, and reading those of every release."""
