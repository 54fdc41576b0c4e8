"""How well leaks would be found on a line, from its own recording."""
