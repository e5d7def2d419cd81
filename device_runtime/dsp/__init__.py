"""The streaming stages of the signal chain, in NumPy alone: SciPy would cost 80 MB."""
