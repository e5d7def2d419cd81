"""From a patient's recordings to fitted predictors and their held-out decisions."""
