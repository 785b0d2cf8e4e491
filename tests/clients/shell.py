"""Runs a page of the manual in a shell, as its reader would."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager, suppress

from servers import free_port


def on_free_ports(page):
    """The page with other ports in place of 7653 and 8000, and those two ports."""
    ports = {"7653": str(free_port()), "8000": str(free_port())}
    return re.sub("7653|8000", lambda port: ports[port[0]], page), list(ports.values())


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)


@contextmanager
def process_group(command, **options):
    """Starts the command in a process group of its own, which ends with the block."""
    process = subprocess.Popen(command, start_new_session=True, stdin=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def shell(script, folder, env=None, **options):
    env = {**os.environ, "no_proxy": "127.0.0.1," + os.environ.get("no_proxy", ""), **(env or {})}
    return process_group(["bash", "-ec", script], cwd=folder, env=env, **options)
