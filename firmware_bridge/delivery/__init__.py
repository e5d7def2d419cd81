"""What is owed to whom, until somebody answers."""
