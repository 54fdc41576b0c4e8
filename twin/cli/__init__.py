"""The pipetwin command."""
