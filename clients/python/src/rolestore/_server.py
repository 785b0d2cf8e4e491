"""HTTP to one server."""

import json
import os
from collections.abc import Mapping

import urllib3

from ._errors import Error, Refused, Unavailable
from ._values import Json

IDLE_CONNECTIONS = 16


class Server:
    def __init__(self, url: str, token: str, timeout: float) -> None:
        if not url.startswith(("http://", "https://")):
            raise ValueError(f"`{url}` is not an http or https address")
        self._url = url.rstrip("/")
        self._headers = {"Authorization": f"Bearer {token.strip()}", "Content-Type": "application/json"}
        self._timeout = timeout
        self._pools: dict[int, urllib3.PoolManager] = {}

    def post(self, path: str, body: object, headers: Mapping[str, str]) -> Json:
        """One try. A redirect is not followed, since the token would go with it."""
        try:
            response = self._pool().request(
                "POST",
                self._url + path,
                body=json.dumps(body).encode(),
                headers={**self._headers, **headers},
                timeout=self._timeout,
                retries=False,
            )
        except urllib3.exceptions.HTTPError as error:
            raise Unavailable(f"no answer from {self._url}: {error}") from error
        answer = _parse(response.data)
        if response.status != 200:
            raise self._failure(response.status, answer or {})
        if answer is None:
            raise Unavailable(f"the answer from {self._url} is not a JSON object")
        return answer

    def close(self) -> None:
        self._pool().clear()

    def _pool(self) -> urllib3.PoolManager:
        # After a fork, two processes on one connection would read each other's answers.
        process = os.getpid()
        if process not in self._pools:
            self._pools.setdefault(process, urllib3.PoolManager(maxsize=IDLE_CONNECTIONS))
        return self._pools[process]

    def _failure(self, status: int, problem: Json) -> Error:
        message = str(problem.get("detail", f"status {status} from {self._url}"))
        if "help" in problem:
            message += f" ({problem['help']})"
        if status >= 500 or status in (408, 429):
            return Unavailable(message)
        return Refused(message, status)


def _parse(body: bytes) -> Json | None:
    try:
        answer = json.loads(body)
    except ValueError:
        return None
    return answer if isinstance(answer, dict) else None
