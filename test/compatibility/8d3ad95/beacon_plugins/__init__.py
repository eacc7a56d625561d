"""A filter and a sensor type for lg_estimator, in a package of their own."""
