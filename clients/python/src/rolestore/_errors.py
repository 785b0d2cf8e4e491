"""What the client raises."""


class Error(Exception):
    """Any failure. None of them is an allow."""


class Denied(Error):
    """The caller may not do this."""


class Refused(Error):
    """The server turned the request down, and changed nothing."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message, status)
        self.status = status

    def __str__(self) -> str:
        return str(self.args[0])


class Unavailable(Error):
    """No usable answer came. A write may or may not have been made: to settle it, send it again with `key`."""

    key: str | None = None
