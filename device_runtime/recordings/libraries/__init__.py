"""Formats that are read by their own libraries, which the `formats` extra installs."""
