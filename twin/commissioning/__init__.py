"""Bringing a site's sources into service: one reading of every tag, and certificates."""
