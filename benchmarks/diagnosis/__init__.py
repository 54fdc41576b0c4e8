"""The seeded campaign of leaks, faults and calibrations on dn700."""
