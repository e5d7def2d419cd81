"""Text tables: their cells, numbers and dates, and the EEG in them."""
