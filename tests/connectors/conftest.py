import pytest


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    """The same rules at a tenth of the waiting."""
    for name, seconds in {
        "connectors.connector.FIRST_RETRY": 0.02,
        "connectors.connector.LONGEST_RETRY": 0.2,
        "connectors.connector._WATCH_EVERY": 0.03,
        "connectors.mqtt.subscriber.HEARTBEAT": 0.1,
        "connectors.opcua.connector.HEARTBEAT": 0.1,
        "connectors.opcua.connector.RETRY_NODES_EVERY": 0.1,
    }.items():
        monkeypatch.setattr(name, seconds)
