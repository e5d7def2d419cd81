"""Datasets, networks, fitting, evaluation and reports."""
