"""Wording and plots."""
