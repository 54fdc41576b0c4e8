"""A document of tables, notes and plots, and its forms: the terminal, JSON and an HTML page."""
