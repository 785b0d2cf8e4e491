"""The Python client, against the real server."""

import json
import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from rolestore import (
    OWNER,
    Caller,
    Client,
    Denied,
    Error,
    Refused,
    Replica,
    Unavailable,
)
from servers import Relay

ADA = Caller("ada@example.edu")
EVE = Caller("eve@example.org")
PUBLIC = Caller()
LEND = {"op": "grant", "resource": "minutes:1", "type": "Viewer", "agent": "eve@example.org"}


@pytest.fixture
def client(store, relay):
    with Client(relay.url, store.token, retries=1) as made:
        yield made


def test_each_key_of_a_caller_counts(client, store):
    store.run("apply", "-", changes=[{"op": "group", "group": "campus", "attributes": {"affiliation": ["staff"]}}])
    on_campus = [ADA, Caller(groups=["campus"]), Caller(ip="192.0.2.7"), Caller(attributes={"affiliation": ["staff"]})]
    assert [client.check("map:1", "download", caller) for caller in on_campus] == [True] * 4
    assert client.check("map:1", "download", PUBLIC) is False
    assert client.check("no such thing", "read", ADA) is False
    assert client.permissions("map:1", PUBLIC) == {"read"}
    assert client.ask("/v1/explain", PUBLIC, resource="map:1", permission="read")["allowed"] is True
    client.require("map:1", "read", PUBLIC)
    with pytest.raises(Denied):
        client.require("map:1", "download", PUBLIC)


def test_a_share_link_counts_and_is_not_printed(client, store):
    secret = json.loads(store.run("share", "create", "minutes:1", "Viewer", "--until", "2099-01-01", "--json"))["secret"]
    examiner = Caller(shares=[secret])
    assert client.check("minutes:1", "read", examiner)
    assert secret not in repr(examiner)


def test_a_mistake_is_raised_with_its_cause(client, store):
    with pytest.raises(Refused, match="did you mean `read`") as raised:
        client.check("map:1", "raed", PUBLIC)
    assert raised.value.status == 400
    with pytest.raises(Refused) as raised:
        Client(store.url, "wrong").check("map:1", "read", PUBLIC)
    assert raised.value.status == 401
    with pytest.raises(TypeError):
        client.check("map:1", "read", Caller(groups="campus"))
    with pytest.raises(TypeError, match="user"):
        client.search("", PUBLIC, user="ada@example.edu")


@pytest.mark.parametrize(
    "answer",
    [
        None,
        (200, b""),
        (200, b"<html>Please sign in</html>"),
        (200, b"true"),
        (200, b"{}"),
        (200, b'{"allowed":"false","results":[{"allowed":"false"}]}'),
        (200, b'{"allowed":1,"results":[]}'),
        (302, b'{"allowed":true}'),
        (502, b'{"allowed":true}'),
    ],
)
def test_no_failure_is_an_allow(client, relay, answer):
    relay.tamper = lambda status, body: answer
    with pytest.raises(Error):
        client.check("map:1", "read", PUBLIC)
    with pytest.raises(Error):
        client.check_many([("map:1", "read")], PUBLIC)
    with pytest.raises(Error):
        client.search("", PUBLIC)
    assert "/elsewhere" not in relay.requests


def test_a_server_that_is_slow_or_gone_is_unavailable(store, relay):
    relay.tamper = lambda status, body: time.sleep(2)
    with pytest.raises(Unavailable):
        Client(relay.url, store.token, timeout=0.1, retries=0).check("map:1", "read", PUBLIC)
    store.stop()
    with pytest.raises(Unavailable):
        Client(store.url, store.token, retries=1).check("map:1", "read", PUBLIC)


def test_one_connection_serves_many_checks_and_a_fork_opens_its_own(client, relay):
    for _ in range(5):
        client.check("map:1", "read", PUBLIC)
    assert len(relay.connections) == 1
    child = multiprocessing.get_context("fork").Process(target=client.require, args=["map:1", "read", PUBLIC])
    child.start()
    child.join()
    client.check("map:1", "read", PUBLIC)
    assert (child.exitcode, len(relay.connections)) == (0, 2)


def test_threads_get_their_own_answers(client):
    with ThreadPoolExecutor(4) as threads:
        answers = threads.map(lambda caller: client.check("minutes:1", "read", caller), [ADA, EVE] * 20)
    assert list(answers) == [True, False] * 20


def test_checks_go_a_thousand_to_a_request(client, relay):
    assert client.check_many([], PUBLIC) == []
    assert client.check_many([("map:1", "read"), ("minutes:1", "read")] * 501, PUBLIC) == [True, False] * 501
    assert relay.requests == ["/v1/check/batch"] * 2


def test_a_search_is_paged_as_it_is_read(client, relay):
    page = client.search("", PUBLIC, under="coll:maps", limit=2, facets=["subject"], show=["date"])
    assert (page.total, page.facets["subject"]["maps"], page.hits[0].fields) == (3, 3, {"date": ["1892"]})
    hits = client.search_all("", PUBLIC, under="coll:maps", limit=1, offset=1)
    assert (next(hits).resource, len(relay.requests)) == ("map:2", 2)
    assert [hit.resource for hit in hits] == ["map:3"]


def test_a_write_is_judged_as_its_actor(client, store):
    for nobody in [PUBLIC, Caller(""), Caller(groups=["rolestore-admins"]), None]:
        with pytest.raises(Denied):
            client.apply([LEND], actor=nobody)
    with pytest.raises(Refused):
        client.apply([LEND], actor=Caller(" "))
    deposit = {"op": "put", "resource": "thesis:9", "governed_by": "coll:theses"}
    with pytest.raises(Denied, match="eve@example.org"):
        client.apply([deposit], actor=EVE)
    vouched = Caller("eve@example.org", groups=["physics", "campus"])
    assert client.apply([deposit], actor=vouched, reason="a & b").changed == 1
    assert "a & b" in store.run("log", "--actor", "eve@example.org")
    with pytest.raises(Refused) as raised:
        client.apply([{**deposit, "title": "Stale"}], actor=OWNER, expected_revision=1)
    assert raised.value.status == 409


def test_a_grant_whose_answer_was_lost_does_not_undo_a_later_revoke(client, store, relay):
    def revoke_and_lose_the_answer(status, body):
        relay.tamper = lambda status, body: (status, body)
        store.run("revoke", "minutes:1", "Viewer", "eve@example.org")

    relay.tamper = revoke_and_lose_the_answer
    outcome = client.apply(iter([LEND]), actor=ADA)
    assert (outcome.revision, outcome.changed, len(relay.requests)) == (2, 1, 2)
    assert not client.check("minutes:1", "read", EVE)


def test_a_write_that_was_given_up_can_be_settled_by_its_key(client, store, relay):
    relay.tamper = lambda status, body: None
    with pytest.raises(Unavailable) as raised:
        client.apply([LEND], actor=OWNER)
    assert Client(store.url, store.token).apply([LEND], actor=OWNER, key=raised.value.key).changed == 1


def test_a_replica_answers_unless_it_is_behind_or_gone(store, relay, tmp_path):
    with Relay(store.url) as feed, store.replica(tmp_path / "replica", feed) as replica:
        writer, other = (Client(relay.url, store.token, replica=Replica(replica.url, replica.token)) for _ in range(2))
        assert writer.check("letter:1", "read", Caller("cy@example.org"))
        assert relay.requests == []

        feed.tamper = lambda status, body: (503, b"")
        revision = writer.apply([{"op": "revoke_all", "resource": "letter:1"}], actor=OWNER).revision
        assert other.check("letter:1", "read", Caller("cy@example.org")), "the replica is behind"
        assert not writer.check("letter:1", "read", Caller("cy@example.org"))
        other.read_from(revision)
        assert not other.check("letter:1", "read", Caller("cy@example.org"))

        replica.stop()
        assert writer.check("map:1", "read", PUBLIC)
