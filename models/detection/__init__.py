"""Faults: finding them in the residuals, telling them apart, and placing them. docs/estimator.md has the equations."""
