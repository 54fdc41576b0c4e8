from tests.twin.test_recordings import read

__all__ = ["read"]
