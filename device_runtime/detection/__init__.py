"""From cleaned EEG to seizure marks."""
