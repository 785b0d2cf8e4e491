"""The two example applications, started as examples/README.md says and used as a browser would."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
import requests
from servers import ROOT, Store, status_of, wait_until
from shell import blocks, on_free_ports, shell

APPLICATIONS = ["django", "rails"]


class Visitor:
    def __init__(self, url, name=None):
        self.url = url
        self.browser = requests.Session()
        self.browser.trust_env = False
        if name:
            assert self.submit("/sign-in", "/sign-in", username=name, password="made-up").url == url + "/"

    def get(self, path):
        return self.browser.get(self.url + path)

    def submit(self, page, action, files=None, **fields):
        hidden = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', self.get(page).text)
        return self.browser.post(self.url + action, data={**dict(hidden), **fields}, files=files)

    def deposit(self, title):
        return self.submit("/", "/works", files={"file": ("thesis.pdf", b"\x00\xff the thesis")}, title=title)

    def listed(self, query=""):
        return re.findall(r'<li><a href="/works/\d+">(.*?)</a>', self.get("/" + query).text)


@pytest.fixture(params=APPLICATIONS)
def url(request, tmp_path):
    page, ports = on_free_ports((ROOT / "examples/README.md").read_text())
    make_store, *starts = blocks(page, "sh")
    start = starts[APPLICATIONS.index(request.param)]
    leftovers = shutil.ignore_patterns("*.sqlite3")
    shutil.copytree(ROOT / "examples" / request.param, tmp_path / request.param, ignore=leftovers)
    path = [Path(os.environ["ROLESTORE_PROGRAM"]).parent, Path(sys.executable).parent, os.environ["PATH"]]
    with shell(make_store + start, tmp_path, env={"PATH": ":".join(map(str, path))}) as process:
        url = f"http://127.0.0.1:{ports[1]}"
        wait_until(lambda: process.poll() is not None or status_of(url, "/") is not None)
        assert process.poll() is None
        yield url


def test_a_list_a_record_a_download_and_a_deposit_are_guarded(url, tmp_path):
    store = Store(tmp_path / "store")
    ada, bo, public = Visitor(url, "ada"), Visitor(url, "bo"), Visitor(url)

    assert [visitor.deposit("Not allowed").status_code for visitor in [bo, public]] == [403, 403]
    deposited = ada.deposit("Harbour <lights>")
    assert "Download" in deposited.text
    record = deposited.url.removeprefix(url)
    assert record == "/works/1", "a refused deposit leaves no row"
    assert public.listed() == ["Harbour &lt;lights&gt;"]

    assert ada.get(record + "/download").content == b"\x00\xff the thesis"
    assert (bo.get(record).status_code, bo.get(record + "/download").status_code) == (200, 403)
    assert "Download" not in bo.get(record).text
    store.run("grant", "theses", "Downloader", "user:bo", "--scope", "policy")
    assert [visitor.get(record + "/download").status_code for visitor in [bo, public]] == [200, 403]

    resource = json.loads(store.run("search", "harbour", "--json"))["hits"][0]["resource"]
    store.run("embargo", resource, "--until", "2100-01-01")
    absent = bo.get("/works/99")
    for hidden in [bo.get(record), bo.get(record + "/download")]:
        assert (hidden.status_code, hidden.text) == (404, absent.text)

    for number in range(10):
        ada.deposit(f"Thesis {number}")
    assert (len(ada.listed()), ada.listed("?page=2"), len(ada.listed("?q=harbour"))) == (10, ["Thesis 9"], 1)
    assert "10 found" in bo.get("/").text
    assert "Next page" not in bo.get("/").text
    assert bo.listed("?q=harbour") == []

    store.run("token", "revoke", "theses")
    assert [ada.get(path).status_code for path in ["/", record, record + "/download"]] == [500] * 3


@pytest.mark.parametrize("application", APPLICATIONS)
def test_there_are_at_most_twenty_lines_of_access_code(application):
    """Those of access.py, and every other that names rolestore, Pundit or a guard."""
    about_access = re.compile(r"rolestore|pundit|access|authorize|policy|may_download", re.IGNORECASE)
    counted = []
    for file in (ROOT / "examples" / application).rglob("*"):
        if file.suffix in [".py", ".rb", ".html", ".erb"]:
            code = [line for line in map(str.strip, file.read_text().splitlines()) if line and line[0] != "#"]
            counted += [line for line in code if file.stem == "access" or about_access.search(line)]
    assert 10 < len(counted) <= 20, "\n".join(counted)
