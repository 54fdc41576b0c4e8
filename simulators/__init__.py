"""A plant with noise and faults, and the PLC endpoints that serve it."""
