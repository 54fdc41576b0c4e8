"""Historian exports, turned into samples in time order."""
