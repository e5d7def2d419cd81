"""Fits and scores the patient-independent seizure detector."""
