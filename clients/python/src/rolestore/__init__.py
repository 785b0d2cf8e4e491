"""A client for the rolestore authorization service."""

from ._client import Client
from ._errors import Denied, Error, Refused, Unavailable
from ._values import OWNER, Caller, Hit, Outcome, Page, Replica

__all__ = [
    "OWNER",
    "Caller",
    "Client",
    "Denied",
    "Error",
    "Hit",
    "Outcome",
    "Page",
    "Refused",
    "Replica",
    "Unavailable",
]
