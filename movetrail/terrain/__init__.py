"""Files to LandCover: legends, preferences, the potential and routes round barriers."""
