"""A serial line, from both ends."""
