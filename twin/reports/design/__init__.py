"""The reports of the design commands."""
