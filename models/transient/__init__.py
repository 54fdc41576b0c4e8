"""Pressure waves by the method of characteristics."""
