"""The site file: one line, its instruments and its settings."""
