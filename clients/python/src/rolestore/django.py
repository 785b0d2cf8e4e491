"""rolestore for Django: an authentication backend, and guards for records, lists and writes.

A guarded model has a field `rolestore_id`, which holds the id of its resource.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, Generic, TypeVar, overload

from asgiref.sync import sync_to_async
from django.conf import settings
from django.contrib.auth.backends import BaseBackend
from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import ImproperlyConfigured, PermissionDenied
from django.core.signals import setting_changed
from django.db.models import Model, QuerySet
from django.dispatch import receiver
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils.module_loading import import_string

from ._client import Client
from ._errors import Denied
from ._values import Caller, Outcome, Replica

__all__ = ["Backend", "Results", "apply", "caller", "client", "get_permitted", "middleware", "permitted"]

M = TypeVar("M", bound=Model)
User = AbstractBaseUser | AnonymousUser
View = Callable[[HttpRequest], HttpResponseBase]

ACTIONS = {"view": "read", "change": "update", "delete": "grant"}
SETTINGS = {"URL", "TOKEN", "REPLICA_URL", "REPLICA_TOKEN", "CALLER", "ACTIONS", "TIMEOUT"}
REVISION_KEY = "rolestore_revision"

_current_request: ContextVar[HttpRequest | None] = ContextVar("rolestore_request", default=None)


@functools.cache
def client() -> Client:
    """The one client, made from `settings.ROLESTORE`."""
    config = getattr(settings, "ROLESTORE", {})
    if unknown := config.keys() - SETTINGS:
        raise ImproperlyConfigured(f"ROLESTORE has the unknown key {min(unknown)}")
    try:
        replica = Replica(config["REPLICA_URL"], config["REPLICA_TOKEN"]) if config.get("REPLICA_URL") else None
        return Client(config["URL"], config["TOKEN"], replica=replica, timeout=config.get("TIMEOUT", 10))
    except KeyError as missing:
        raise ImproperlyConfigured(f"ROLESTORE lacks the key {missing}") from None


@receiver(setting_changed)
def _forget_client(*, setting: str, **_: object) -> None:
    if setting == "ROLESTORE":
        client.cache_clear()


def _setting(name: str, default: Any) -> Any:
    return getattr(settings, "ROLESTORE", {}).get(name, default)


def _caller_for(user: User, request: HttpRequest | None) -> Caller:
    if not user.is_active:
        user = AnonymousUser()
    if path := _setting("CALLER", None):
        made: Caller = import_string(path)(user, request)
        return made
    # Not the email address or the user name, which a visitor may be able to choose.
    return Caller(user=f"user:{user.pk}") if user.is_authenticated else Caller()


def caller(request: HttpRequest) -> Caller:
    """Who is making this request."""
    return _caller_for(request.user, request)


def middleware(get_response: View) -> View:
    """Lets the backend see the request, and a visitor read their own writes whichever process serves them."""

    def handle(request: HttpRequest) -> HttpResponseBase:
        if _setting("REPLICA_URL", None) and hasattr(request, "session"):
            client().read_from(request.session.get(REVISION_KEY, 0))
        earlier = _current_request.set(request)
        try:
            return get_response(request)
        finally:
            _current_request.reset(earlier)

    return handle


class Backend(BaseBackend):
    """Answers `user.has_perm("works.view_work", work)` and `user.has_perm("rolestore.download", work)`."""

    def has_perm(self, user_obj: User, perm: str, obj: Model | None = None) -> bool:
        resource = getattr(obj, "rolestore_id", None)
        if obj is None or not resource:
            return False
        permission = _permission_names(obj).get(perm)
        if perm.startswith("rolestore."):
            permission = perm.removeprefix("rolestore.")
        return permission is not None and client().check(resource, permission, _caller_now(user_obj))

    async def ahas_perm(self, user_obj: User, perm: str, obj: Model | None = None) -> bool:
        return await sync_to_async(self.has_perm)(user_obj, perm, obj)

    def get_user_permissions(self, user_obj: User, obj: Model | None = None) -> set[str]:
        resource = getattr(obj, "rolestore_id", None)
        if obj is None or not resource:
            return set()
        held = client().permissions(resource, _caller_now(user_obj))
        in_djangos_words = {name for name, permission in _permission_names(obj).items() if permission in held}
        return in_djangos_words | {f"rolestore.{permission}" for permission in held}


def _permission_names(record: Model) -> dict[str, str]:
    """Django's permissions on the record's model, each with the rolestore permission that it stands for."""
    meta = record._meta
    actions = {**ACTIONS, **_setting("ACTIONS", {})}
    return {f"{meta.app_label}.{action}_{meta.model_name}": permission for action, permission in actions.items()}


def _caller_now(user: User) -> Caller:
    """The request's address and sign-on say nothing about any user but its own."""
    request = _current_request.get()
    if request is not None and request.user == user:
        return _caller_for(user, request)
    return _caller_for(user, None)


def _resource(record: Model) -> str:
    resource: str = record.rolestore_id  # type: ignore[attr-defined]
    return resource


def get_permitted(request: HttpRequest, permission: str, records: type[M] | QuerySet[M], /, **lookup: object) -> M:
    """Like `get_object_or_404`. Without the permission it is a 403, or a 404 if the visitor may not even view it."""
    not_found = Http404("No such record.")
    try:
        record = get_object_or_404(records, **lookup)
    except Http404:
        raise not_found from None
    if not _resource(record):
        raise not_found
    view = _setting("ACTIONS", {}).get("view", ACTIONS["view"])
    checks = [(_resource(record), permission), (_resource(record), view)]
    allowed, visible = client().check_many(checks, caller(request))
    if allowed:
        return record
    raise PermissionDenied if visible else not_found


def permitted(request: HttpRequest, permission: str, records: Iterable[M]) -> list[M]:
    """Those of the records on which the visitor holds the permission, by one batch of checks."""
    guarded = [record for record in records if _resource(record)]
    answers = client().check_many([(_resource(record), permission) for record in guarded], caller(request))
    return [record for record, allowed in zip(guarded, answers, strict=True) if allowed]


class Results(Generic[M]):
    """The records that the visitor may see, for a `Paginator` or a `ListView`. It fetches only the page that is shown.

    rolestore selects, orders and counts them, by `query` and the `options` of `/v1/search`. So narrow the list there:
    a hit that is not among `records` is left out of its page, but is still counted.
    """

    def __init__(
        self, request: HttpRequest, records: type[M] | QuerySet[M], query: str = "", **options: object
    ) -> None:
        self._records = records if isinstance(records, QuerySet) else records._default_manager.all()
        self.model = self._records.model
        self._caller = caller(request)
        self._query = query
        self._options = options
        self._total: int | None = None

    def count(self) -> int:
        if self._total is None:
            self._total = client().search(self._query, self._caller, **self._options, limit=0).total
        return self._total

    def __len__(self) -> int:
        return self.count()

    @overload
    def __getitem__(self, part: int) -> M: ...

    @overload
    def __getitem__(self, part: slice) -> list[M]: ...

    def __getitem__(self, part: int | slice) -> M | list[M]:
        if isinstance(part, int):
            place = range(self.count())[part]
            return self[place : place + 1][0]
        if part.step is not None:
            raise TypeError("results cannot be sliced with a step")
        start, stop, _ = part.indices(self.count())
        page = client().search(self._query, self._caller, **self._options, offset=start, limit=max(stop - start, 0))
        return self._load([hit.resource for hit in page.hits])

    def __iter__(self) -> Iterator[M]:
        cursor = None
        while True:
            page = client().search(self._query, self._caller, **self._options, limit=500, cursor=cursor)
            yield from self._load([hit.resource for hit in page.hits])
            cursor = page.next
            if cursor is None:
                return

    def _load(self, resources: list[str]) -> list[M]:
        # Matched again here, because a database may compare without case.
        found = {_resource(record): record for record in self._records.filter(rolestore_id__in=resources)}
        return [found[resource] for resource in resources if resource in found]


def apply(request: HttpRequest, changes: Iterable[Mapping[str, object]], *, reason: str | None = None) -> Outcome:
    """Makes the changes as the visitor. If they may not, it is a 403."""
    try:
        outcome = client().apply(changes, actor=caller(request), reason=reason)
    except Denied as denial:
        raise PermissionDenied(str(denial)) from denial
    if hasattr(request, "session"):
        request.session[REVISION_KEY] = outcome.revision
    return outcome
