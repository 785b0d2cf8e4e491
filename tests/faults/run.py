"""Runs black-box cases against a rolestore program: run.py PROGRAM [FILE...] [-k PART_OF_A_NAME]

Each function named `case_...` states one rule, and asserts it on a small input. With no FILE, every file in this
folder is run, so a new file needs no other change.
"""

import argparse
import runpy
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from harness import Bench


def failure(program, case):
    """What went wrong, or None."""
    try:
        with ExitStack() as stack:
            case(Bench(program, stack))
    except Exception:  # noqa: BLE001
        return traceback.format_exc()
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=lambda path: str(Path(path).resolve()))
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("-k", default="")
    parser.add_argument("--at-once", type=int, default=3, help="how many cases run at a time")
    arguments = parser.parse_args()
    cases = {
        f"{file.stem}::{name}": case
        for file in arguments.files or sorted(Path(__file__).parent.glob("*.py"))
        for name, case in runpy.run_path(str(file)).items()
        if name.startswith("case_") and arguments.k in name
    }
    with ThreadPoolExecutor(arguments.at_once) as pool:
        failures = pool.map(lambda case: failure(arguments.program, case), cases.values())
    failed = {name: why for name, why in zip(cases, failures, strict=True) if why}
    for name, why in failed.items():
        print(f"FAILED {name}\n{why}")
    print(f"{len(cases) - len(failed)} passed, {len(failed)} failed")
    return 1 if failed or not cases else 0


if __name__ == "__main__":
    sys.exit(main())
