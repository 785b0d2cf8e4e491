"""What goes into a request, and what comes out of an answer."""

import enum
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Final, TypeVar

from ._errors import Unavailable

Json = dict[str, Any]
T = TypeVar("T")


def read(answer: object, key: str, kind: type[T]) -> T:
    """One key of an answer. Anything of another type is an error, so that no stray text can pass for true."""
    value = answer.get(key) if isinstance(answer, dict) else None
    if not isinstance(value, kind):
        raise Unavailable(f"the answer is not rolestore's: it has no {kind.__name__} `{key}`")
    return value


def names(values: Collection[str]) -> list[str]:
    if isinstance(values, str):
        raise TypeError("expected a list of names, and got one string")
    return list(values)


@dataclass(frozen=True)
class Caller:
    """Who is asking. With no argument, an anonymous visitor."""

    user: str | None = None
    groups: Collection[str] = ()
    ip: str | None = None
    attributes: Mapping[str, Collection[str]] = field(default_factory=dict)
    shares: Collection[str] = field(default=(), repr=False)

    def to_json(self) -> Json:
        keys: Json = {
            "user": self.user,
            "groups": names(self.groups),
            "ip": self.ip,
            "attributes": {name: names(values) for name, values in self.attributes.items()},
            "shares": names(self.shares),
        }
        return {key: value for key, value in keys.items() if value}


class Owner(enum.Enum):
    OWNER = enum.auto()


OWNER: Final = Owner.OWNER
"""The actor of a write that the application makes for itself, which no delegation rule judges."""


@dataclass(frozen=True)
class Replica:
    """A server to send questions to first. It has tokens of its own."""

    url: str
    token: str = field(repr=False)


@dataclass(frozen=True)
class Hit:
    resource: str
    title: str | None
    fields: dict[str, list[str]]
    snippet: list[Json]

    @classmethod
    def from_json(cls, hit: Json) -> "Hit":
        return cls(read(hit, "resource", str), hit.get("title"), hit.get("fields") or {}, hit.get("snippet") or [])


@dataclass(frozen=True)
class Page:
    """One page of a search. `total` and `facets` count every page."""

    total: int
    hits: list[Hit]
    facets: dict[str, dict[str, int]]
    next: str | None
    suggestion: str | None

    @classmethod
    def from_json(cls, page: Json) -> "Page":
        return cls(
            total=read(page, "total", int),
            hits=[Hit.from_json(hit) for hit in read(page, "hits", list)],
            facets=read(page, "facets", dict),
            next=page.get("next"),
            suggestion=page.get("suggestion"),
        )


@dataclass(frozen=True)
class Outcome:
    """What a write did."""

    revision: int
    changed: int
    warnings: list[str]

    @classmethod
    def from_json(cls, outcome: Json) -> "Outcome":
        return cls(read(outcome, "revision", int), read(outcome, "changed", int), outcome.get("warnings", []))
