"""The published handcrafted features, in NumPy, since SciPy would not fit the device's memory."""

from device_runtime.features.shallow import compress, extract, feature_names

__all__ = ["compress", "extract", "feature_names"]
