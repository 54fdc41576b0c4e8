"""Pipeline physics in SI units, on floats and arrays."""
