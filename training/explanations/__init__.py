"""Pinto's explanations of a predictor. `record` needs no PyTorch, so a report can read it."""
