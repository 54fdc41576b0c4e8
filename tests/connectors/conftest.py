import pytest

from tests.peers.mosquitto import mosquitto  # noqa: F401
from tests.peers.node import node_peer


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    """The same rules at a tenth of the waiting."""
    for name, seconds in {
        "connectors.connector.FIRST_RETRY": 0.02,
        "connectors.connector.LONGEST_RETRY": 0.2,
        "connectors.fitness.FIRST_DWELL": 0.2,
        "connectors.mqtt.broker_pair.BRIDGE_LAG": 0.3,
        "connectors.opcua.connector.FIRST_COMPARISON": 0.5,
        "connectors.connector._WATCH_EVERY": 0.03,
        "connectors.mqtt.subscriber.HEARTBEAT": 0.1,
        "connectors.opcua.connector.HEARTBEAT": 0.1,
        "connectors.opcua.connector.RETRY_NODES_EVERY": 0.1,
    }.items():
        monkeypatch.setattr(name, seconds)


@pytest.fixture(scope="session")
def field_peer():
    """modbus-serial and sparkplug-payload."""
    with node_peer("field.js") as order:
        yield order
