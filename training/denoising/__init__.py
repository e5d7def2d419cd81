"""Data, networks and fitting for the denoiser."""
