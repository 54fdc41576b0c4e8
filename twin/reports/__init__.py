"""Each command's results, as a document and as JSON."""
