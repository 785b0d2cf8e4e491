"""Real servers on loopback. scripts/test-clients installs the clients and sets ROLESTORE_PROGRAM."""

import pytest
from servers import Relay, Store


@pytest.fixture
def store(tmp_path):
    """The made-up library of data/example.jsonl, being served."""
    with Store.example(tmp_path / "store") as served:
        yield served


@pytest.fixture
def relay(store):
    with Relay(store.url) as started:
        yield started
