"""A TypeScript client that is generated from the server's own description, and the example of docs/clients.md."""

import os
import shutil
import subprocess

from servers import ROOT
from shell import blocks

PROJECT = ROOT / "tests/clients/typescript"


def test_a_generated_client_compiles_and_works(store, tmp_path):
    for name in ["package.json", "use.ts"]:
        shutil.copy(PROJECT / name, tmp_path)
    (tmp_path / "node_modules").symlink_to(PROJECT / "node_modules")
    (tmp_path / "manual.ts").write_text(*blocks((ROOT / "docs/clients.md").read_text(), "ts"))
    script = """
        npx --no -- openapi-typescript "$URL/openapi.json" --default-non-nullable=false --output schema.ts
        npx --no -- tsc --strict --module nodenext --target es2022 use.ts manual.ts
        node use.js
        node manual.js
    """
    env = {**os.environ, "URL": store.url, "TOKEN": store.token}
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith("\ntrue\n")
