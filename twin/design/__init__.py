"""Design cases as files, and the site file that a design becomes."""
