"""Leak detection on randomly drawn lines, seen through field SCADA."""
