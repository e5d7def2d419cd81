"""Trained networks to verified int8 ONNX and TFLite files."""
