"""The design basis: station placement, life-cycle cost, pump selection and suction vessels."""
