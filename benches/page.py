#!/usr/bin/env python3
"""Times each page against one check over HTTP, on a store of the living repository.

usage: benches/page.py PROGRAM STORE

It adds an administrator and a curator to the store, serves it on loopback, and deposits a work before each request,
so that no page can lean on an answer from the revision before.
"""

import http.client
import itertools
import json
import re
import statistics
import subprocess
import sys
import time
from urllib.parse import urlencode, urlsplit

ROUNDS = 7
# The second collection is public, and holds about one work in sixteen.
COLLECTION = "coll:1"
PEOPLE = {"administrator": "admin@example.edu", "curator": "curator@example.edu", "reader": "p1@example.edu"}
PAGES = {
    "home": "/",
    "collection": f"/page/resource?id={COLLECTION}",
    "work": "/page/resource?id=bench:0",
    "share form": "/page/change?what=grant&id=bench:0",
    "move form": "/page/change?what=move&id=bench:0",
    "review form": f"/page/change?what=review&id={COLLECTION}",
    "why": "/page/why?id=bench:0",
    "requests": "/page/requests",
    "person": "/page/agent?name=p2@example.edu",
    "people and groups": "/page/agents",
    "search": "/page/browse?q=w100",
    "list of embargoed": f"/page/browse?in={COLLECTION}&access=embargoed",
    "browse all": "/page/browse",
    "history": "/page/history",
}


class Client:
    def __init__(self, url: str, token: str) -> None:
        self.connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=300)
        self.token = token
        self.cookie = ""
        self.works = itertools.count()

    def send(self, path: str, headers: dict[str, str], body: str | None = None) -> tuple[int, str, float]:
        start = time.perf_counter()
        self.connection.request("GET" if body is None else "POST", path, body and body.encode(), headers)
        response = self.connection.getresponse()
        text = response.read().decode()
        seconds = time.perf_counter() - start
        self.cookie = response.getheader("set-cookie", self.cookie).split(";")[0]
        return response.status, text, seconds

    def call(self, path: str, body: object) -> float:
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        status, text, seconds = self.send(path, headers, json.dumps(body))
        if status != 200:
            sys.exit(f"{path}: {text}")
        return seconds

    def deposit(self) -> None:
        work = {"resource": f"bench:{next(self.works)}", "governed_by": COLLECTION, "title": str(time.time())}
        self.call("/v1/changes", [{"op": "put", **work}])

    def sign_in(self, link: str) -> None:
        key = link.partition("key=")[2]
        _, form, _ = self.send(f"/link?key={key}", {"Cookie": self.cookie})
        csrf = re.findall(r'name="csrf" value="(.*?)"', form)[0]
        self.send("/link", {"Cookie": self.cookie}, urlencode({"csrf": csrf, "key": key}))

    def time_page(self, path: str) -> float | None:
        """The median, or None if the page is not for this person."""
        times = []
        for _ in range(ROUNDS):
            self.deposit()
            status, _, seconds = self.send(path, {"Cookie": self.cookie})
            if status != 200:
                return None
            times.append(seconds)
        return statistics.median(times)


def main(program: str, store: str) -> None:
    def run(*words: str) -> str:
        return subprocess.run([program, "--store", store, *words], check=True, capture_output=True, text=True).stdout

    run("group", "add-member", "rolestore-admins", PEOPLE["administrator"])
    run("grant", COLLECTION, "Curator", PEOPLE["curator"], "--scope", "both")
    token = run("token", "create", f"bench-{time.time_ns()}", "--access", "admin").strip()
    serve = [program, "--store", store, "serve", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            assert server.stdout
            client = Client(server.stdout.readline().strip(), token)
            client.deposit()
            question = {"resource": "bench:0", "permission": "read", "user": PEOPLE["reader"]}
            check = statistics.median(client.call("/v1/check", question) for _ in range(201))
            cells: dict[str, list[str]] = {name: [] for name in PAGES}
            for person in PEOPLE.values():
                client.sign_in(run("link", person).strip())
                for name, path in PAGES.items():
                    seconds = client.time_page(path)
                    cells[name].append("" if seconds is None else f"{seconds / check:.0f}")
        finally:
            server.terminate()
    print(f"One check takes {check * 1000:.2f} ms. Each page, in checks:\n")
    print(f"| page | {' | '.join(PEOPLE)} |\n|---|{'---|' * len(PEOPLE)}")
    for name, row in cells.items():
        print(f"| {name} | {' | '.join(row)} |")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2])
