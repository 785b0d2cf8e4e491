"""The Django backend and guards, against the real server."""

import django
import pytest
from asgiref.sync import async_to_sync
from django.conf import settings

settings.configure(
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
    AUTHENTICATION_BACKENDS=["django.contrib.auth.backends.ModelBackend", "rolestore.django.Backend"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
)
django.setup()

import rolestore.django as access
from django.contrib.auth.models import AnonymousUser, User
from django.core.exceptions import ImproperlyConfigured, PermissionDenied
from django.core.management import call_command
from django.core.paginator import Paginator
from django.db import connection, models
from django.http import Http404
from django.test import RequestFactory, override_settings
from rolestore import Caller, Unavailable
from servers import Relay


class Item(models.Model):
    rolestore_id = models.CharField(max_length=255, primary_key=True)

    class Meta:
        app_label = "library"


def by_email(user, request):
    return Caller(getattr(user, "email", None), ip=request and request.META["REMOTE_ADDR"])


ADA = User(pk=1, username="ada", email="ada@example.edu")
EVE = User(pk=2, username="eve", email="eve@example.org")
MAP = Item("map:1")
MINUTES = Item("minutes:1")


@pytest.fixture(scope="module", autouse=True)
def database():
    call_command("migrate", verbosity=0)
    with connection.schema_editor() as editor:
        editor.create_model(Item)
    Item.objects.bulk_create(Item(name) for name in ["map:1", "map:2", "map:3", "minutes:1", ""])


@pytest.fixture(autouse=True)
def config(store, relay):
    values = {"URL": relay.url, "TOKEN": store.token, "CALLER": "test_django.by_email"}
    with override_settings(ROLESTORE=values):
        yield values


def visit(user=None, ip="203.0.113.1", session=None):
    request = RequestFactory().get("/", REMOTE_ADDR=ip)
    request.user = user or AnonymousUser()
    request.session = {} if session is None else session
    return request


def test_the_backend_answers_for_a_record_and_nothing_else():
    assert ADA.has_perms(["library.view_item", "library.change_item", "library.delete_item", "rolestore.audit"], MAP)
    assert async_to_sync(access.Backend().ahas_perm)(ADA, "library.view_item", MINUTES)
    assert AnonymousUser().get_all_permissions(MAP) == {"library.view_item", "rolestore.read"}
    assert not EVE.has_perm("library.view_item", MINUTES)
    assert not ADA.has_perm("library.view_item")
    assert not ADA.has_perm("auth.change_user", MAP)
    assert not ADA.has_perm("library.view_item", Item(""))
    assert not User(pk=1, email=ADA.email, is_active=False).has_perm("library.view_item", MINUTES)


def test_the_backend_raises_when_the_server_fails(relay):
    relay.tamper = lambda status, body: (200, b"yes")
    with pytest.raises(Unavailable):
        ADA.has_perm("library.view_item", MAP)


def test_by_default_a_person_is_their_primary_key_and_not_what_they_can_choose(config, store):
    store.run("grant", "minutes:1", "Viewer", "user:2")
    with override_settings(ROLESTORE={**config, "CALLER": None}):
        assert EVE.has_perm("rolestore.read", MINUTES)
        assert not User(pk=3, username=ADA.email, email=ADA.email).has_perm("rolestore.read", MINUTES)


def test_an_address_counts_only_for_the_requests_own_user():
    view = access.middleware(lambda request: [user.has_perm("rolestore.download", MAP) for user in [request.user, EVE]])
    assert view(visit(ip="192.0.2.7")) == [True, False]
    assert not AnonymousUser().has_perm("rolestore.download", MAP)


def test_a_hidden_record_is_like_one_that_is_absent():
    assert access.get_permitted(visit(ADA), "download", Item, pk="minutes:1") == MINUTES
    with pytest.raises(PermissionDenied):
        access.get_permitted(visit(), "download", Item, pk="map:1")
    for name in ["minutes:1", "absent", ""]:
        with pytest.raises(Http404, match="^No such record.$"):
            access.get_permitted(visit(), "download", Item.objects.all(), pk=name)


def test_a_list_fetches_only_its_page(relay):
    results = access.Results(visit(), Item, under="coll:maps", sort="id:desc")
    page = Paginator(results, 2).page(2)
    assert (page.paginator.count, list(page), len(relay.requests)) == (3, [MAP], 2)
    assert (results[0].pk, results[-1].pk) == ("map:3", "map:1")
    assert [item.pk for item in results] == ["map:3", "map:2", "map:1"]
    assert list(Paginator(access.Results(visit(), Item, "board"), 2).page(1)) == []
    assert list(access.Results(visit(ADA), Item, "board")) == [MINUTES]


def test_records_are_filtered_in_one_request(relay):
    assert access.permitted(visit(), "read", [MINUTES, Item(""), MAP]) == [MAP]
    assert len(relay.requests) == 1


def test_a_visitor_reads_their_own_write_in_another_process(config, store, tmp_path):
    closing = [{"op": "restrict", "resource": "map:1", "name": "closed", "only": ["ada@example.edu"]}]
    for visitor in [visit(), visit(EVE)]:
        with pytest.raises(PermissionDenied):
            access.apply(visitor, closing)
    with Relay(store.url) as feed, store.replica(tmp_path / "replica", feed) as replica:
        feed.tamper = lambda status, body: (503, b"")
        session = {}
        access.apply(visit(ADA, session=session), closing)
        with override_settings(ROLESTORE={**config, "REPLICA_URL": replica.url, "REPLICA_TOKEN": replica.token}):
            view = access.middleware(lambda request: EVE.has_perm("rolestore.read", MAP))
            assert view(visit(ADA)), "the replica is behind"
            assert not view(visit(ADA, session=session))


def test_a_wrong_setting_is_named(config):
    for wrong, name in [({**config, "CALER": "x"}, "CALER"), ({"URL": config["URL"]}, "TOKEN")]:
        with override_settings(ROLESTORE=wrong), pytest.raises(ImproperlyConfigured, match=name):
            access.client()
