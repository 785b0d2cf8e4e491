"""A build with the bundled RocksDB and one with an installed RocksDB, on each other's stores."""

import json
import os
import shutil
import subprocess

import pytest
from job import do_the_main_job, output_of
from servers import ROOT

BUNDLED = os.environ["ROLESTORE_BUNDLED"]
SYSTEM = os.environ["ROLESTORE_SYSTEM"]
COUNT_ROLES = "SELECT (COUNT(*) AS ?n) { <map:1> roles:hasRole ?role }"


def test_only_one_of_them_needs_the_library():
    assert ["librocksdb" in output_of("ldd", program) for program in [BUNDLED, SYSTEM]] == [False, True]


def test_the_main_job_with_the_installed_library(tmp_path):
    do_the_main_job([SYSTEM, "--store", tmp_path / "store"])


@pytest.mark.parametrize("programs", [[BUNDLED, SYSTEM], [SYSTEM, BUNDLED]])
def test_each_reads_and_writes_what_the_other_wrote(programs, tmp_path):
    store = ["--store", tmp_path / "store"]
    output_of(programs[0], *store, "init")
    output_of(programs[0], *store, "apply", ROOT / "data/example.jsonl")
    identities = set()
    for turn, program in enumerate(programs * 2):
        assert output_of(program, *store, "sparql", COUNT_ROLES).split() == ["n", str(turn)]
        output_of(program, *store, "grant", "map:1", "Viewer", f"reader-{turn}@example.org")
        output_of(program, *store, "verify")
        assert list(tmp_path.glob("store/graph/*.sst"))
        identities.add((tmp_path / "store/graph/IDENTITY").read_text())
    assert len(identities) == 1, "the graph was not opened, but built again from the journal"


def test_a_released_store_opens_with_the_installed_library(tmp_path):
    fixture = ROOT / "tests/fixtures/format-1/store"
    histories = []
    for number, program in enumerate([BUNDLED, SYSTEM]):
        store = shutil.copytree(fixture, tmp_path / str(number))
        histories.append(json.loads(output_of(program, "--store", store, "log", "--json")))
    assert histories[0] == histories[1]
    assert histories[0]["revisions"]


def test_an_error_of_the_installed_library_is_no_crash(tmp_path):
    """The library allocates the message and the program frees it, so both must have one allocator."""
    store = shutil.copytree(ROOT / "tests/fixtures/format-1/store", tmp_path / "store")
    (store / "graph/CURRENT").write_text("damaged")
    assert "CURRENT" in output_of(SYSTEM, "--store", store, "log", status=2, stderr=subprocess.STDOUT)


@pytest.mark.parametrize(
    ("installed", "compiled", "features"),
    [("9.10.0", False, "rolestore/system-rocksdb"), ("9.10.0", True, ""), ("9.9.3", False, "")],
)
def test_the_scripts_take_a_new_enough_library_unless_ours_is_compiled(installed, compiled, features, tmp_path):
    (tmp_path / "rocksdb.pc").write_text(f"Name: rocksdb\nDescription: made up\nVersion: {installed}\n")
    out = tmp_path / "release/build/oxrocksdb-sys-0/out"
    out.mkdir(parents=True)
    (out / ("librocksdb.a" if compiled else "liboxrocksdb_api.a")).touch()
    env = {"PATH": os.environ["PATH"], "CARGO_TARGET_DIR": tmp_path, "PKG_CONFIG_LIBDIR": tmp_path}
    script = 'source scripts/setup.sh; choose_rocksdb; echo "$ROLESTORE_FEATURES"'
    assert output_of("bash", "-ec", script, cwd=ROOT, env=env) == features
