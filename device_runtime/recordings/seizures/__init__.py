"""Seizure times, from wherever a dataset or a patient keeps them."""
