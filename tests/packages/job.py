"""rolestore's main job, for any way of starting the program."""

import json
import subprocess

import requests
from servers import ROOT
from shell import process_group

AGENTS_OF_THE_LETTER = "SELECT ?agent { <letter:1> roles:hasRole/roles:agent ?agent }"


def output_of(*command, status=0, **options):
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False, timeout=600, **options)
    assert done.returncode == status, (command, done.stdout)
    return done.stdout.strip()


def do_the_main_job(rolestore, serve=("serve",)):
    """`rolestore` is the words that start the program on a store that is not there yet."""
    output_of(*rolestore, "init")
    output_of(*rolestore, "apply", "-", input=(ROOT / "data/example.jsonl").read_text())
    check = [*rolestore, "check", "minutes:1", "read", "--user", "dee@example.org"]
    assert output_of(*check, status=1) == "denied"
    output_of(*rolestore, "grant", "coll:archive", "Viewer", "dee@example.org", "--scope", "policy")
    assert output_of(*check) == "allowed"
    assert json.loads(output_of(*rolestore, "search", "tramways", "--json"))["hits"][0]["resource"] == "map:2"

    web = requests.Session()
    web.trust_env = False
    web.headers["Authorization"] = "Bearer " + output_of(*rolestore, "token", "create", "test", "--access", "audit")
    with process_group([*rolestore, *serve, "--listen", "127.0.0.1:0"], stdout=subprocess.PIPE, text=True) as server:
        url = server.stdout.readline().strip()
        question = {"resource": "minutes:1", "permission": "read", "user": "dee@example.org"}
        assert web.post(url + "/v1/check", json=question).json() == {"allowed": True}
        # The server starts its own program again for a query, and a command reaches it through a socket.
        assert "cy@example.org" in web.get(url + "/sparql", params={"query": AGENTS_OF_THE_LETTER}).text
        output_of(*rolestore, "revoke", "coll:archive", "Viewer", "dee@example.org", "--scope", "policy")
        assert web.post(url + "/v1/check", json=question).json() == {"allowed": False}
