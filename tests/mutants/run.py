"""Breaks each rule in breaks.txt, one at a time, and reports the breaks that no test notices.

All the breaks are compiled into one scratch copy of the source, and ROLESTORE_BREAK chooses among them.
"""

import functools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

SWITCH = """
fn broken(line: usize) -> bool {
    static CHOSEN: std::sync::LazyLock<Option<usize>> =
        std::sync::LazyLock::new(|| std::env::var("ROLESTORE_BREAK").ok()?.parse().ok());
    *CHOSEN == Some(line)
}
"""


@dataclass
class Break:
    line: int
    file: str
    tests: list[str]
    text: str
    span: tuple[int, int]
    replacement: str


def loosely(code: str) -> str:
    """A pattern that matches the code however it is laid out."""
    return r"\s*".join(map(re.escape, re.findall(r"\w+|\S", code)))


def is_chosen(file: str, line: int, chosen: list[str]) -> bool:
    return not chosen or file in chosen or str(line) in chosen


def read_breaks(chosen: list[str]) -> list[Break]:
    """Every break that still fits the code. It is an error if a chosen one does not."""
    breaks, stale = [], []
    for number, line in enumerate(Path("tests/mutants/breaks.txt").read_text().splitlines(), 1):
        if line.startswith("== "):
            file, *tests = line.split()[1:]
        elif parts := re.fullmatch(r"([^#].*?)??\[\[(.+) ==> (.+)\]\](.*)", line):
            before, original, replacement, after = parts.groups("")
            pattern = rf"{loosely(before)}\s*({loosely(original)})\s*{loosely(after)}"
            source = Path(file).read_text() if Path(file).exists() else ""
            places = list(re.finditer(pattern, source))
            if len(places) == 1:
                breaks.append(Break(number, file, tests, line, places[0].span(1), replacement))
            elif is_chosen(file, number, chosen):
                stale.append(f"breaks.txt:{number} is found {len(places)} times in {file}: {line}")
    if stale:
        sys.exit("\n".join(stale))
    return breaks


def write_copy(breaks: list[Break], copy: Path) -> None:
    """Leaves a file that is up to date alone, so that cargo need not compile it again."""
    listed = subprocess.check_output(["git", "ls-files", "-zco", "--exclude-standard"], text=True)
    names = set(filter(os.path.isfile, listed.split("\0")))
    for old in [*copy.glob("src/**/*.rs"), *copy.glob("tests/**/*.rs")]:
        if str(old.relative_to(copy)) not in names:
            old.unlink()
    for name in names:
        content, marks = Path(name).read_bytes(), []
        for it in (it for it in breaks if it.file == name):
            start, end = it.span
            # Of two that begin together, the longer goes outside.
            marks += [(start, -end, f"(if crate::broken({it.line}) {{ {it.replacement} }} else {{ "), (end, 0, " })")]
        if marks:
            text = content.decode()
            for at, _, mark in sorted(marks, reverse=True):
                text = text[:at] + mark + text[at:]
            content = text.encode()
        if name == "src/lib.rs":
            content += SWITCH.encode()
        if not (copy / name).exists() or (copy / name).read_bytes() != content:
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes(content)
            shutil.copymode(name, copy / name)


def build(copy: Path) -> str:
    """Shares the compiled dependencies, and keeps the broken program apart from the real one."""
    folders = {"CARGO_BUILD_BUILD_DIR": os.environ["CARGO_TARGET_DIR"], "CARGO_TARGET_DIR": str(copy / "target")}
    command = [os.environ.get("CARGO", "cargo"), "test", "--release", "--test", "suite", "--no-run"]
    command += ["--config", "profile.release.package.rolestore.opt-level=0", "--message-format", "json"]
    command += ["--features", os.environ.get("ROLESTORE_FEATURES", "")]
    built = subprocess.run(command, cwd=copy, env=os.environ | folders, stdout=subprocess.PIPE, check=False)
    messages = [json.loads(line) for line in built.stdout.splitlines()]
    if built.returncode:
        said = (it["message"] for it in messages if it["reason"] == "compiler-message")
        sys.exit("".join(it["rendered"] for it in said if it["level"] == "error"))
    return next(it["executable"] for it in messages if it.get("executable") and it["target"]["name"] == "suite")


@functools.cache
def passes(suite: str, name: str, line: int) -> bool:
    """Whether a test passes with the break on this line, or with none for 0."""
    with tempfile.TemporaryDirectory() as scratch:
        variables = os.environ | {"ROLESTORE_BREAK": str(line), "TMPDIR": scratch, "RUST_BACKTRACE": "0"}
        # A break can keep a test from ever ending.
        command = ["timeout", "600", suite, "--exact", name]
        ran = subprocess.run(command, env=variables, capture_output=True, check=False)
    if ran.returncode and not line:
        print(f"{name} fails with nothing broken, so it does not count", flush=True)
    return ran.returncode == 0


def catcher(suite: str, it: Break) -> str | None:
    for wanted in it.tests:
        names = re.findall(r"(\S+): test", subprocess.check_output([suite, "--list", wanted], text=True))
        if not names:
            sys.exit(f"no test is named {wanted}")
        for name in names:
            if not passes(suite, name, it.line) and passes(suite, name, 0):
                return name
    return None


def main(chosen: list[str]) -> int:
    breaks = read_breaks(chosen)
    copy = Path(os.environ["CARGO_TARGET_DIR"], "mutants")
    write_copy(breaks, copy)
    suite = build(copy)
    breaks = [it for it in breaks if is_chosen(it.file, it.line, chosen)]
    missed = 0
    for it in breaks:
        failure = catcher(suite, it)
        missed += failure is None
        print(f"{it.line}: caught by {failure}" if failure else f"{it.line}: MISSED in {it.file}: {it.text}", flush=True)
    print(f"{len(breaks) - missed} of {len(breaks)} breaks were caught")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
