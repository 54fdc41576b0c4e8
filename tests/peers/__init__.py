"""Other people's servers and brokers, started by the tests on loopback."""
