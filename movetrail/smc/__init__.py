"""The generic engine."""
