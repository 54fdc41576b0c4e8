"""The pipetwin service."""
