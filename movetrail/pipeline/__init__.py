"""Joins tracks, terrain and movement: fitting, smoothing, estimation and validation."""
