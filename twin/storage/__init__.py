"""The local journal and the TimescaleDB history."""
