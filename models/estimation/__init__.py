"""What the difference between a line and its model reveals: parameters, faults and leaks."""
