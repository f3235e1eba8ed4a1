"""The Ensemble, its summaries, its files and its pictures."""
