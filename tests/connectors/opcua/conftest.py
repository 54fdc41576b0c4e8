import pytest

from tests.peers.node import NodeOpcUa, node_peer


@pytest.fixture(scope="session")
def node_opcua(tmp_path_factory):
    """Makes servers, which share one process and one certificate."""
    folder = tmp_path_factory.mktemp("node-opcua")
    with node_peer("opcua.js") as order:
        yield lambda **options: NodeOpcUa(order, folder, **options)


@pytest.fixture(scope="session")
def server(node_opcua):
    """One server for the tests that do not stop it. Each uses variables of its own."""
    with node_opcua() as shared:
        yield shared
