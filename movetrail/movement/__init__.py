"""The correlated random walk: transitions, Kalman likelihood, fitting and outliers."""
