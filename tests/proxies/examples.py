"""The examples of docs/proxies.md, in real Caddy and Traefik. scripts/test-proxies runs these with tests/faults/run.py."""

import base64
import functools
import hashlib
import http.client
import http.server
import os
import socket
import subprocess
import threading
import time
from pathlib import Path

from harness import Broken

ROOT = Path(__file__).resolve().parents[2]
PEOPLE = ("bo@example.edu", "eve@example.org")
BO, EVE, LIAR = "bo@example.edu:right", "eve@example.org:right", "bo@example.edu:wrong"
OPEN = "/files/thesis:1/scan.txt"
CLOSED = "/files/letter%3A1/scan.txt"
FORGED = [
    {"X-User": "admin@example.edu"},
    {"X-Groups": "library-staff"},
    {"X-Affiliation": "librarian"},
    {"X-Forwarded-For": "192.0.2.7"},
    {"X-Original-URI": OPEN},
    {"X-Forwarded-Uri": OPEN},
    {"X-Original-URI": OPEN, "X-Forwarded-Uri": OPEN},
    {"X-Original-URI": OPEN, "Connection": "X-Forwarded-Uri"},
]


def block(page, language):
    return (ROOT / "docs" / page).read_text().split(f"```{language}\n")[1].split("```")[0]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def served(bench):
    """The example store behind the manual's `[proxy]` table, with a file for three of its resources."""
    store = bench.store()
    store.must("apply", ROOT / "data/example.jsonl")
    store.apply([{"op": "group", "group": "library-staff", "attributes": {"affiliation": ["librarian"]}}])
    store.serve(block("deployment.md", "toml"))
    for resource in ("thesis:1", "letter:1", "map:1"):
        bench.file(f"files/{resource}/scan.txt", f"the scan of {resource}")
    return store


def for_store(config, store):
    token = store.token("proxy", "--access", "check")
    return config.replace("127.0.0.1:7653", store.url.removeprefix("http://")).replace("CHECK_TOKEN", token)


def get(port, path, sign_on=None, headers=None):
    """Sends the path exactly as it is written."""
    basic = {"Authorization": "Basic " + base64.b64encode(sign_on.encode()).decode()} if sign_on else {}
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", path, headers=basic | (headers or {}))
        reply = connection.getresponse()
        return reply.status, reply.read().decode(), reply.headers
    finally:
        connection.close()


def start(bench, command, port):
    log = bench.folder / "proxy.log"
    homes = dict.fromkeys(("HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"), str(bench.folder))
    output = bench.stack.enter_context(log.open("w"))
    process = subprocess.Popen(command, env=os.environ | homes, stdout=output, stderr=output)
    bench.stack.callback(lambda: (process.kill(), process.wait()))
    for _ in range(600):
        try:
            if get(port, "/openapi.json")[0] == 200:
                return
        except ConnectionError:
            if process.poll() is not None:
                break
        time.sleep(0.1)
    raise Broken(log.read_text())


def guards_downloads_and_signs_people_on(store, port, stranger):
    """`stranger` is the status for a visitor who has to sign in."""
    def status(path, sign_on=None, headers=None):
        found, text, _ = get(port, path, sign_on, headers)
        assert ("the scan of" in text) == (found == 200), (path, found, text)
        return found

    assert status(OPEN) == 200
    assert status(OPEN + "?download=1") == 200
    assert status(CLOSED) == stranger
    assert [status("/signed-in" + CLOSED, who) for who in (None, LIAR, EVE, BO)] == [401, 401, 403, 200]
    for _, _, headers in (get(port, OPEN), get(port, "/signed-in" + CLOSED, BO)):
        assert headers["Content-Security-Policy"] == "sandbox" and "private" in headers["Cache-Control"]

    for forged in FORGED:
        assert status(OPEN, None, forged) == 200, forged
        assert status(CLOSED, None, forged) == stranger, forged
        assert status("/files/map:1/scan.txt", None, forged) == stranger, forged
        assert status("/signed-in" + CLOSED, EVE, forged) == 403, forged
        page = get(port, "/", EVE, forged)[1]
        assert "eve@example.org" in page and "admin@example.edu" not in page and "archive" not in page, forged
    assert status(CLOSED + "?resource=thesis:1&permission=read") == stranger
    for way_round in ("../letter:1", "%2e%2e/letter:1", "x%2F..%2F..%2Fletter:1", "/../letter:1"):
        assert status(f"/files/thesis:1/{way_round}/scan.txt") != 200, way_round

    # A visitor cannot have the proxy drop the header that a bar depends on.
    store.must("restrict", "thesis:1", "bar", "--except", "eve@example.org")
    assert status("/signed-in" + OPEN, EVE, {"Connection": "X-User"}) == 403

    audit = store.token("reader", "--access", "audit")
    assert "library-staff" in get(port, "/v1/groups", None, {"Authorization": f"Bearer {audit}"})[1]
    assert get(port, "/sparql?query=ASK%7B%7D", f"anyone:{audit}")[0] == 200
    assert get(port, "/v1/groups", None, FORGED[0])[0] == 401

    store.must("group", "remove-member", "library-staff", "bo@example.edu")
    assert status("/signed-in" + CLOSED, BO) == 403
    store.must("token", "revoke", "proxy")
    assert status(OPEN) == stranger


def case_caddy(bench):
    store, port = served(bench), free_port()
    hashed = subprocess.check_output(["caddy", "hash-password", "--plaintext", "right"], text=True).strip()
    bench.file("people", "".join(f"{person} {hashed}\n" for person in PEOPLE))
    site = for_store(block("proxies.md", "caddyfile"), store).replace("roles.example.edu", f"http://127.0.0.1:{port}")
    site = site.replace("/etc/caddy", str(bench.folder)).replace("/srv", str(bench.folder))
    config = bench.file("Caddyfile", "{\n\tadmin off\n\tauto_https off\n\tdefault_bind 127.0.0.1\n}\n" + site)
    start(bench, ["caddy", "run", "--config", config], port)
    assert get(port, CLOSED)[2]["Location"] == "/signed-in" + CLOSED
    guards_downloads_and_signs_people_on(store, port, stranger=302)


def case_traefik(bench):
    tokens_seen = []

    class Files(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            tokens_seen.append(self.headers["Authorization"])

    store, port = served(bench), free_port()
    files = http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Files, directory=bench.folder / "files"))
    threading.Thread(target=files.serve_forever, daemon=True).start()
    bench.stack.callback(files.shutdown)
    hashed = "{SHA}" + base64.b64encode(hashlib.sha1(b"right").digest()).decode()
    bench.file("people", "".join(f"{person}:{hashed}\n" for person in PEOPLE))
    routes = for_store(block("proxies.md", "yaml"), store).replace("127.0.0.1:8080", f"127.0.0.1:{files.server_port}")
    config = bench.file("routes.yaml", routes.replace("/etc/traefik", str(bench.folder)))
    quiet = ["--global.checkNewVersion=false", "--global.sendAnonymousUsage=false"]
    start(bench, ["traefik", *quiet, f"--entryPoints.web.address=127.0.0.1:{port}", f"--providers.file.filename={config}"], port)
    guards_downloads_and_signs_people_on(store, port, stranger=401)
    assert set(tokens_seen) == {None}, "the server of files was given a token or a password"
