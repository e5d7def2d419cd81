"""The raw EEG that a device keeps."""
