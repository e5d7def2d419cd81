"""Choosing and fitting a predictor."""
