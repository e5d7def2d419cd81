"""From windows of cleaned EEG to alarms."""
