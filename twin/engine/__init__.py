"""The deterministic engine: samples and the time in, findings out."""
