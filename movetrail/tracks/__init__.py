"""Files to Track: columns, times and error models."""
