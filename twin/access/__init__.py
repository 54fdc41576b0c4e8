"""Users, tokens, sessions and their roles."""
