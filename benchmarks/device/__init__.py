"""What ``bench`` needs. It runs on a plain install."""
