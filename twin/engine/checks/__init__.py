"""The conditions that the engine judges."""
