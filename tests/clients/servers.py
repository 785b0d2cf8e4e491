"""A rolestore server, and a relay that makes the network in front of one misbehave."""

import http.client
import json
import os
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def status_of(url, path):
    connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=30)
    try:
        connection.request("GET", path)
        return connection.getresponse().status
    except ConnectionError:
        return None
    finally:
        connection.close()


class Store:
    def __init__(self, folder):
        self.command = [os.environ["ROLESTORE_PROGRAM"], "--store", folder]

    @classmethod
    def example(cls, folder):
        store = cls(folder)
        store.run("init")
        store.run("apply", ROOT / "data/example.jsonl")
        return store.serve("write")

    def run(self, *arguments, changes=()):
        lines = "".join(json.dumps(change) + "\n" for change in changes)
        done = subprocess.run([*self.command, *arguments], input=lines, stdout=subprocess.PIPE, text=True, check=True)
        return done.stdout.strip()

    def serve(self, access, *options, env=None):
        self.token = self.run("token", "create", f"{access}-application", "--access", access)
        command = [*self.command, "serve", "--listen", "127.0.0.1:0", *options]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env)
        self.url = self.process.stdout.readline().strip()
        return self

    def replica(self, folder, through):
        """A replica that follows this store by way of a relay, so that a test can hold it back."""
        self.run("backup", folder)
        env = {**os.environ, "ROLESTORE_FOLLOW_TOKEN": self.run("token", "create", "replica", "--access", "audit")}
        replica = Store(folder).serve("check", "--follow", through.url, "--max-staleness", "600", env=env)
        wait_until(lambda: status_of(replica.url, "/readyz") == 200)
        return replica

    def stop(self):
        self.process.terminate()
        self.process.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        if self.process.poll() is None:
            self.stop()


class Relay(ThreadingHTTPServer):
    """Passes requests on. `tamper` may give another (status, body) for an answer, or None to lose it."""

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), RelayedRequest)
        self.target = target.removeprefix("http://")
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.connections = set()
        self.tamper = lambda status, body: (status, body)
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class RelayedRequest(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        self.server.requests.append(self.path)
        self.server.connections.add(self.client_address)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        onward = http.client.HTTPConnection(self.server.target, timeout=60)
        onward.request(self.command, self.path, body, dict(self.headers))
        response = onward.getresponse()
        answer = self.server.tamper(response.status, response.read())
        onward.close()
        if answer is None:
            self.close_connection = True
            return
        self.send_response(answer[0])
        for name, value in response.getheaders():
            if name.lower().startswith("rolestore-"):
                self.send_header(name, value)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", str(len(answer[1])))
        self.end_headers()
        self.wfile.write(answer[1])

    do_GET = do_POST

    def log_message(self, *arguments):
        pass
