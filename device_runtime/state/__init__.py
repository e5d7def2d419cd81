"""What a device keeps: the journal, the raw EEG, and all that it needs to come back after a kill.

docs/reference/state-format.md describes the files. Nothing is imported here, so that a run
without a state folder never loads SQLite.
"""
