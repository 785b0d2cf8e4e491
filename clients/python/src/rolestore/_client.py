"""The questions and the write."""

import random
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from urllib.parse import urlencode

from ._errors import Denied, Refused, Unavailable
from ._server import Server
from ._values import OWNER, Caller, Hit, Json, Outcome, Owner, Page, Replica, names, read

BATCH_SIZE = 1000
FORBIDDEN = 403
BEHIND = 412
FIRST_PAUSE_SECONDS = 0.1
REPLICA_REST_SECONDS = 5


class Client:
    """Make one and keep it: it holds its connections open, and threads and forked processes may share it.

    `timeout` is in seconds, for each try. A request that gets no usable answer is sent `retries` more times.
    """

    def __init__(
        self, url: str, token: str, *, replica: Replica | None = None, timeout: float = 10, retries: int = 3
    ) -> None:
        self._primary = Server(url, token, timeout)
        self._replica = Server(replica.url, replica.token, timeout) if replica else None
        self._replica_rests_until = 0.0
        self._retries = retries
        self._revision = 0
        self._revision_lock = threading.Lock()

    def check(self, resource: str, permission: str, caller: Caller) -> bool:
        """Whether the caller holds the permission. On an unknown resource nobody does."""
        return read(self.ask("/v1/check", caller, resource=resource, permission=permission), "allowed", bool)

    def require(self, resource: str, permission: str, caller: Caller) -> None:
        """Raises `Denied` unless the caller holds the permission."""
        if not self.check(resource, permission, caller):
            raise Denied(f"the caller does not hold {permission} on `{resource}`")

    def check_many(self, checks: Iterable[tuple[str, str]], caller: Caller) -> list[bool]:
        """An answer for each (resource, permission), in order. Each thousand is one request."""
        keys = caller.to_json()
        waiting = ({"resource": resource, "permission": permission, **keys} for resource, permission in checks)
        answers: list[bool] = []
        while batch := list(islice(waiting, BATCH_SIZE)):
            results = read(self._read("/v1/check/batch", {"checks": batch}), "results", list)
            if len(results) != len(batch):
                raise Unavailable(f"{len(batch)} checks got {len(results)} answers")
            answers += [read(result, "allowed", bool) for result in results]
        return answers

    def permissions(self, resource: str, caller: Caller) -> set[str]:
        """Every permission that the caller holds on the resource."""
        return set(read(self.ask("/v1/permissions", caller, resource=resource), "permissions", list))

    def search(self, query: str, caller: Caller, **options: object) -> Page:
        """One page of what the caller may see. `options` are the keys of `/v1/search`, such as `limit`."""
        return Page.from_json(self.ask("/v1/search", caller, query=query, **options))

    def search_all(self, query: str, caller: Caller, **options: object) -> Iterator[Hit]:
        """Every hit, fetched a page at a time as it is needed. `limit` is the size of a page."""
        options.setdefault("limit", BATCH_SIZE)
        while True:
            page = self.search(query, caller, **options)
            yield from page.hits
            if page.next is None:
                return
            options.pop("offset", None)
            options["cursor"] = page.next

    def ask(self, route: str, caller: Caller, /, **keys: object) -> Json:
        """Any other question about a caller, such as `/v1/explain` or `/v1/filter`."""
        if overruled := keys.keys() & Caller.__dataclass_fields__.keys():
            raise TypeError(f"`{min(overruled)}` belongs in the Caller")
        return self._read(route, {**keys, **caller.to_json()})

    def apply(
        self,
        changes: Iterable[Mapping[str, object]],
        *,
        actor: Caller | Owner,
        reason: str | None = None,
        expected_revision: int | None = None,
        key: str | None = None,
    ) -> Outcome:
        """Makes the changes as one revision, if the actor may. However often it has to be sent, it is made once."""
        parameters = {**_acting_as(actor), "reason": reason, "expected_revision": expected_revision}
        query = urlencode({name: value for name, value in parameters.items() if value is not None}, doseq=True)
        key = key or str(uuid.uuid4())
        body = [dict(change) for change in changes]
        try:
            outcome = Outcome.from_json(self._send(f"/v1/changes?{query}", body, {"Idempotency-Key": key}))
        except Unavailable as error:
            error.key = key
            raise
        except Refused as refusal:
            if refusal.status == FORBIDDEN:
                raise Denied(str(refusal)) from refusal
            raise
        self.read_from(outcome.revision)
        return outcome

    def read_from(self, revision: int) -> None:
        """From now on, takes no answer from a replica that is behind this revision, which another process wrote."""
        with self._revision_lock:
            self._revision = max(self._revision, revision)

    def close(self) -> None:
        self._primary.close()
        if self._replica:
            self._replica.close()

    def __enter__(self) -> "Client":  # noqa: PYI034 - Python 3.10 has no Self
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _read(self, route: str, question: Json) -> Json:
        if self._replica and time.monotonic() >= self._replica_rests_until:
            try:
                return self._replica.post(route, question, {"Rolestore-Min-Revision": str(self._revision)})
            except Unavailable:
                # Or every question would wait for its time-out.
                self._replica_rests_until = time.monotonic() + REPLICA_REST_SECONDS
            except Refused as refusal:
                if refusal.status != BEHIND:
                    raise
        return self._send(route, question, {})

    def _send(self, path: str, body: object, headers: Mapping[str, str]) -> Json:
        for tries in range(self._retries):
            try:
                return self._primary.post(path, body, headers)
            except Unavailable:
                time.sleep(FIRST_PAUSE_SECONDS * 2**tries * random.uniform(1, 1.5))
        return self._primary.post(path, body, headers)


def _acting_as(actor: Caller | Owner) -> Json:
    if actor is OWNER:
        return {}
    # With no actor named, the server would make the write as the owner.
    if not isinstance(actor, Caller) or not actor.user:
        raise Denied("only a person who is signed in can make a change")
    return {"actor": actor.user, "actor_group": names(actor.groups)}
