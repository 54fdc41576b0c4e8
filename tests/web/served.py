from tests.twin.web.served import Served  # noqa: F401
