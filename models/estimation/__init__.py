"""What the residuals between a line and its model reveal of the sound line. docs/estimator.md has the equations."""
