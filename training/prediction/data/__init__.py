"""A patient's windows, and which of them may train."""
