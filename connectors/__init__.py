"""Protocols and recordings, turned into batches of samples."""
