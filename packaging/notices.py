"""Prints the licences of the crates that are compiled into the program, which every package has to carry."""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path

NOTICE = re.compile(r"(licen[sc]e|copying|notice|unlicense)([-._].*)?", re.IGNORECASE)
# RocksDB is under either the GPL or the Apache licence, and we take the latter. Of LZ4, only the library is compiled.
NOT_OURS = ["rocksdb/COPYING", "lz4/*/COPYING"]


def output_of(*command: str) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def notices_in(folder: Path) -> list[Path]:
    """A crate's own, and those of the C libraries that it bundles."""
    files = [*folder.glob("*"), *folder.glob("*/*"), *folder.glob("*/*/*")]
    named = [file for file in files if NOTICE.fullmatch(file.name) and file.is_file() and file.suffix != ".rs"]
    return sorted(file for file in named if not any(map(file.match, NOT_OURS)))


def main() -> None:
    tree = output_of("cargo", "tree", "--locked", "--edges", "normal,no-proc-macro", "--prefix", "none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    host = output_of("rustc", "--print", "host-tuple").strip()
    metadata = output_of("cargo", "metadata", "--locked", "--format-version", "1", "--filter-platform", host)
    crates = [it for it in json.loads(metadata)["packages"] if it["source"] and (it["name"], f"v{it['version']}") in linked]

    print("rolestore contains these crates.\n")
    users_of_text = defaultdict(list)
    for crate in crates:
        print(f"{crate['name']} {crate['version']}: {crate['license']}")
        folder = Path(crate["manifest_path"]).parent
        for file in notices_in(folder):
            users_of_text[file.read_text(errors="replace").strip()].append(f"{crate['name']}/{file.relative_to(folder)}")
    for text, users in users_of_text.items():
        print("", "=" * 79, *users, "=" * 79, text, sep="\n")


if __name__ == "__main__":
    main()
