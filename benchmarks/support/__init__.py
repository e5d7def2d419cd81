"""What the other benchmarks share."""
