"""The Python and Ruby examples of docs/clients.md print what their comments say."""

import os
import re
import subprocess
import sys

import pytest
from servers import ROOT
from shell import blocks


@pytest.mark.parametrize(("language", "program"), [("python", sys.executable), ("ruby", "ruby")])
def test_the_example_prints_what_it_says(store, language, program):
    [example] = blocks((ROOT / "docs/clients.md").read_text(), language)
    env = {**os.environ, "URL": store.url, "TOKEN": store.token}
    done = subprocess.run([program], input=example, env=env, stdout=subprocess.PIPE, text=True, check=True)
    assert done.stdout.splitlines() == re.findall("^# (.*)", example, re.MULTILINE)
