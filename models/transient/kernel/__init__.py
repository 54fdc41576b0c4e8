"""The compiled time step. Nothing here allocates, and all of it runs without the GIL."""
