"""Each package of dist/, installed outside the checkout. The tarball and the .deb go onto a bare Debian."""

import json
import os
import re
import shlex
import sys

import pytest
from job import do_the_main_job, output_of
from servers import ROOT

DIST = ROOT / "dist"


def package(pattern):
    [file] = DIST.glob(pattern)
    return file


class Container:
    def __init__(self, folder, image):
        self.buildah = ["buildah", "--root", folder / "images", "--runroot", folder / "run", "--storage-driver", "vfs"]
        self.name = output_of(*self.buildah, "from", "--quiet", image)

    def words(self, *options):
        return [*self.buildah, "run", "--isolation", "chroot", "--volume", f"{DIST}:/dist:ro", *options, self.name, "--"]

    def sh(self, script):
        return output_of(*self.words("--env", "DEBIAN_FRONTEND=noninteractive"), "/bin/sh", "-ec", script)


@pytest.fixture
def debian(tmp_path):
    container = Container(tmp_path, "scratch")
    output_of(*container.buildah, "add", "--quiet", container.name, os.environ["ROLESTORE_BARE_DEBIAN"], "/")
    yield container
    output_of(*container.buildah, "rm", container.name)


def assert_has_manuals_and_completions(debian, prefix):
    for page, phrase in [("rolestore", "authorization"), ("rolestore-token-create", "--access")]:
        assert phrase in debian.sh(f"man {page}")
    complete = f"""source {prefix}/share/bash-completion/completions/rolestore
        COMP_WORDS=(rolestore embar) COMP_CWORD=1; _rolestore rolestore embar rolestore; echo "${{COMPREPLY[*]}}" """
    assert debian.sh(f"bash -c {shlex.quote(complete)}") == "embargo"
    assert "rocksdb/LICENSE.Apache" in debian.sh(f"cat {prefix}/share/doc/rolestore/THIRD-PARTY-LICENSES")
    # It fails if the unit's program is not found.
    debian.sh("systemd-analyze verify rolestore.service")


def test_the_checksums_and_versions_agree():
    assert len(output_of("sha256sum", "--check", "SHA256SUMS", cwd=DIST).splitlines()) == 6
    version = re.search('^version = "(.*)"', (ROOT / "Cargo.toml").read_text(), re.MULTILINE)[1]
    assert all(version in file.name for file in DIST.glob("rolestore*"))
    assert output_of("gem", "specification", package("*.gem"), "version").endswith(f"version: {version}")


def test_the_tarball(debian):
    debian.sh("tar -xzf /dist/rolestore-*-linux.tar.gz -C /usr/local --strip-components 1 --no-overwrite-dir")
    assert_has_manuals_and_completions(debian, "/usr/local")
    do_the_main_job([*debian.words("--user", "nobody"), "rolestore", "--store", "/tmp/store"])


def test_the_deb(debian):
    debian.sh("apt-get update -qq && apt-get install -y -qq /dist/rolestore_*.deb")
    assert_has_manuals_and_completions(debian, "/usr")
    assert debian.sh("stat -c '%U %a' /var/lib/rolestore") == "rolestore 700"
    assert debian.sh("systemctl enable --quiet rolestore && systemctl is-enabled rolestore") == "enabled"

    # No systemd runs here, so the server is started as the unit says.
    unit = dict(re.findall(r"^(\w+)=(.*)", debian.sh("cat /lib/systemd/system/rolestore.service"), re.MULTILINE))
    program, *serve = unit["ExecStart"].split()
    as_the_service = [*debian.words("--user", unit["User"], "--env", unit["Environment"]), program]
    do_the_main_job(as_the_service, serve)

    debian.sh("echo 'log_requests = true' >>/etc/rolestore.toml && dpkg --install /dist/rolestore_*.deb")
    assert debian.sh("tail -n 1 /etc/rolestore.toml") == "log_requests = true"
    assert output_of(*as_the_service, "check", "map:1", "read") == "allowed"
    debian.sh("dpkg --purge rolestore && test -s /var/lib/rolestore/store/rolestore.json")
    assert debian.sh("find /etc /lib/ /usr -name 'rolestore*'") == ""


def test_the_wheel_with_pip(tmp_path):
    output_of(sys.executable, "-m", "venv", tmp_path / "env")
    output_of(tmp_path / "env/bin/pip", "install", "--no-index", package("rolestore-*manylinux*.whl"))
    do_the_main_job(["env", f"PATH={tmp_path}/env/bin", "rolestore", "--store", tmp_path / "store"])


def test_the_wheel_with_uvx(tmp_path):
    uvx = [os.environ["ROLESTORE_UVX"], "--quiet", "--offline", "--cache-dir", tmp_path / "cache"]
    do_the_main_job([*uvx, "--from", package("rolestore-*manylinux*.whl"), "rolestore", "--store", tmp_path / "store"])


def test_the_image(tmp_path):
    container = Container(tmp_path, f"oci-archive:{package('*.oci.tar')}")
    config = json.loads(output_of(*container.buildah, "inspect", container.name))["OCIv1"]["config"]
    assert config["User"] == "65532:65532"
    *serve, listen, _every_address = config["Cmd"]
    assert listen == "--listen"
    do_the_main_job([*container.words(), *config["Entrypoint"]], serve)
    [in_the_volume] = tmp_path.glob("images/**/buildah-volumes/*/store/rolestore.json")
    assert in_the_volume.stat().st_uid == 65532
