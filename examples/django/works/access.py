from django.contrib.auth.models import AnonymousUser, User
from django.http import HttpRequest
from rolestore import Caller


def caller(user: User | AnonymousUser, request: HttpRequest | None) -> Caller:
    # Only staff make accounts here, so a user name can be trusted. Behind a proxy, REMOTE_ADDR is the proxy's.
    return Caller(user=user.get_username() or None, ip=request.META["REMOTE_ADDR"] if request else None)
