"""What keeps the advisor going and honest: its state, its fall-backs, and when it is blind."""
