"""Independent components of EEG, and Lopes's classifier of them as brain or artefact."""
