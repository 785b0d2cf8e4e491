"""The figures in docs/scale.md, on the living repository.

Arguments: the rolestore program, `solr` or `opensearch`, the port of that engine on loopback, and one or more numbers
of resources. Whatever is compared is run in turn, so that the machine's other work falls on each alike.
"""

import contextlib
import http.client
import json
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import living

WARM_UP, VISITORS = 400, 201
SEARCHES = {"everything": "", "a common word": "w1", "a rare word": "w500"}
DEPOSITS_A_SECOND = 10
FLOOD_CLIENTS, FLOOD_SECONDS = 16, 20
PROGRAM, ENGINE, PORT = sys.argv[1:4]


class Client:
    def __init__(self, port, token=None):
        self.connection = http.client.HTTPConnection("127.0.0.1", int(port), timeout=600)
        self.headers = {"Content-Type": "application/json"}
        if token:
            self.headers["Authorization"] = f"Bearer {token}"

    def call(self, method, path, body=None):
        text = body if body is None or isinstance(body, str) else json.dumps(body)
        self.connection.request(method, path, text and text.encode(), self.headers)
        response = self.connection.getresponse()
        answer = response.read()
        assert response.status == 200, answer[:500]
        return json.loads(answer)


def timed(work, *arguments):
    started = time.perf_counter()
    made = work(*arguments)
    return time.perf_counter() - started, made


def row(name, figure):
    print(f"| {name} | {figure} |", flush=True)


def spread(samples):
    low, middle, high = statistics.quantiles(samples)
    return f"{middle:.1f} ({low:.1f} to {high:.1f})"


@contextlib.contextmanager
def running(*command):
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


class Trial:
    def __init__(self, folder, resources):
        self.command = [PROGRAM, "--store", str(Path(folder, "store"))]
        self.name = f"living{resources}"
        self.path = f"/solr/{self.name}" if ENGINE == "solr" else f"/{self.name}"
        self.sync = ["sync", "--own", "--json", "--to", f"http://127.0.0.1:{PORT}{self.path}"]
        self.works = resources // 3
        self.port = self.token = None

    def run(self, *arguments, text=None):
        done = subprocess.run([*self.command, *arguments], input=text, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def load(self):
        self.run("init")
        changes = "".join(json.dumps(change) + "\n" for change in living.repository(self.works))
        seconds, _ = timed(lambda: self.run("apply", "-", text=changes))
        stored = sum(path.stat().st_size for path in Path(self.command[-1]).rglob("*") if path.is_file())
        row("`apply`, µs a resource", f"{seconds * 1e6 / (3 * self.works):.0f}")
        row("the store on disk, bytes a resource", f"{stored / (3 * self.works):,.0f}")
        self.token = json.loads(self.run("token", "create", "measure", "--access", "admin", "--json"))["token"]
        schema = self.run("sync", "--print-schema", "--own", "--for", ENGINE)
        engine = Client(PORT)
        if ENGINE == "solr":
            engine.call("GET", f"/solr/admin/collections?action=CREATE&numShards=2&name={self.name}")
            engine.call("POST", f"{self.path}/schema", schema)
        else:
            engine.call("PUT", self.path, {"settings": {"number_of_shards": 2, "number_of_replicas": 0}})
            engine.call("PUT", f"{self.path}/_mapping", schema)
        seconds, sent = timed(self.sent)
        row("first copy, documents a second", f"{sent / seconds:,.0f}")

    def drop(self):
        if ENGINE == "solr":
            Client(PORT).call("GET", f"/solr/admin/collections?action=DELETE&name={self.name}")
        else:
            Client(PORT).call("DELETE", self.path)

    def sent(self):
        return json.loads(self.run(*self.sync))["sent"]

    def client(self):
        return Client(self.port, self.token)

    def search(self, engine, word, access=None):
        """The exact count of a top ten."""
        filters = [access] if access else []
        if ENGINE == "solr":
            query = f"title:{word}" if word else "*:*"
            params = {"q": query, "defType": "lucene", "facet": False, "fq": filters, "fl": "id"}
            return engine.call("POST", f"{self.path}/select", {"params": params})["response"]["numFound"]
        query = {"match": {"title": word}} if word else {"match_all": {}}
        body = {"query": {"bool": {"must": query, "filter": filters}}, "_source": ["id"], "track_total_hits": True}
        return engine.call("POST", f"{self.path}/_search", body)["hits"]["total"]["value"]

    def filter(self, store, visitor):
        return store.call("POST", "/v1/filter", {"for": ENGINE, **visitor})["filter"]

    def require_agreement(self):
        rng, store, engine = random.Random(2), self.client(), Client(PORT)
        for word in list(SEARCHES.values()) * 10:
            visitor = living.visitor(rng)
            expected = store.call("POST", "/v1/search", {"query": word, "limit": 1, **visitor})["total"]
            assert self.search(engine, word, self.filter(store, visitor)) == expected, visitor

    def changes(self):
        def grant(resource):
            return {"op": "grant", "resource": resource, "type": "Viewer", "agent": "g7", "scope": "policy"}

        def more_roles():
            return {"op": "model", "toml": self.run("model", "show") + "\n[roles.Guest]\npermissions = ['read']\n"}

        closed = {"op": "restrict", "resource": "work:7", "name": "closed", "scope": "both", "only": []}
        for name, change in [
            ("a large policy's roles", grant("coll:0")),
            ("a group", {"op": "add_member", "group": "g7", "member": "p7@example.edu"}),
            ("the model's roles", more_roles()),
            ("a work with two files", closed),
        ]:
            self.client().call("POST", "/v1/changes", [change])
            row(f"documents sent for a change to {name}", self.sent())
        soon = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 15))
        self.client().call("POST", "/v1/changes", [{**closed, "until": soon}])
        self.sent()
        time.sleep(15)
        row("documents sent for a date that arrives", self.sent())

    @contextlib.contextmanager
    def deposits(self, clients, pause):
        """Gives a list that grows by one with each deposit."""
        stop, made = threading.Event(), []

        def deposit(client):
            rng, store = random.Random(f"{clients}:{client}"), self.client()
            while not stop.wait(pause):
                name = f"new:{clients}:{client}:{len(made)}"
                made.append(store.call("POST", "/v1/changes", list(living.work(name, rng)))["revision"])

        threads = [threading.Thread(target=deposit, args=[client]) for client in range(clients)]
        for thread in threads:
            thread.start()
        try:
            yield made
        finally:
            stop.set()
            for thread in threads:
                thread.join()

    def visitors(self):
        rng, store, engine = random.Random(3), self.client(), Client(PORT)
        samples = {name: [] for name in SEARCHES}
        sizes = []
        for number in range(WARM_UP + VISITORS):
            for name, word in SEARCHES.items():
                plain, everything = timed(self.search, engine, word)
                asking, access = timed(self.filter, store, living.visitor(rng))
                searching, allowed = timed(self.search, engine, word, access)
                assert 0 < allowed < everything
                sizes.append(len(access if ENGINE == "solr" else json.dumps(access, separators=(",", ":"))))
                if number >= WARM_UP:
                    samples[name].append((plain, asking, searching))
        row("the filter's size, median and largest", f"{statistics.median(sizes) / 1000:.1f} and {max(sizes) / 1000:.1f} kB")
        for name, times in samples.items():
            ratio = spread([(asking + searching) / plain for plain, asking, searching in times])
            plain, asking, searching = (statistics.median(part) * 1000 for part in zip(*times, strict=True))
            parts = f"{asking:.1f} + {searching:.1f} to {plain:.1f} ms"
            row(f"asking and searching for {name}, to the search unfiltered", f"{ratio}; {parts}")

    def lag(self):
        return self.client().call("GET", "/v1/sync")["indexes"][0]

    def flood(self):
        with self.deposits(FLOOD_CLIENTS, 0) as made:
            time.sleep(FLOOD_SECONDS)
            behind = self.lag()
        ended = time.perf_counter()
        while self.lag()["lag_revisions"]:
            time.sleep(0.1)
        row(f"deposits a second from {FLOOD_CLIENTS} clients", f"{len(made) / FLOOD_SECONDS:,.0f}")
        row(f"the lag that the sync reports after {FLOOD_SECONDS} s of that", f"{behind['lag_seconds']:.1f} s")
        row("the time until it is level once they stop", f"{time.perf_counter() - ended:.1f} s")


def measure(resources):
    print(f"\n| {ENGINE}, {resources:,} resources | |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(folder, resources)
        trial.load()
        with running(*trial.command, "serve", "--listen", "127.0.0.1:0") as server:
            trial.port = server.stdout.readline().strip().rstrip("/").rsplit(":", 1)[1]
            row("the first filter after a start", f"{timed(trial.filter, trial.client(), {})[0]:.1f} s")
            trial.changes()
            trial.require_agreement()
            with running(*trial.command, *trial.sync, "--follow"):
                with trial.deposits(1, 1 / DEPOSITS_A_SECOND):
                    trial.visitors()
                trial.flood()
            trial.require_agreement()
        trial.drop()


for size in sys.argv[4:]:
    measure(int(size))
