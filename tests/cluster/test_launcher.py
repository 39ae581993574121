"""`ray up cluster.yaml` over a real sshd, by the commands of docs/guides/cluster.md."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from tests.cluster.conftest import add_program
from tests.cluster.hosts import HOME, finish
from tests.support import ROOT, wait_for

pytestmark = pytest.mark.launcher

OWN_CONFIG = """\
instances: [T1-M1-R10]
trials: 60
algorithms:
  own: {algorithm: "own_algorithms:steered", control: none}
"""


def copy_checkout(target):
    for name in subprocess.check_output(
        ["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, text=True
    ).splitlines():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, target / name)


def prepare(host, wheels, public_key):
    """A machine with a user `lab`, Python, and packages to install without a route out."""
    (host.home / "ray_bootstrap_config.yaml").unlink()  # `ray up` must bring its own
    shutil.copytree(wheels, host.home / "wheels", copy_function=os.link)
    (host.home / "authorized_keys").write_text(public_key)
    (host.home / "passwd").write_text(f"lab:x:0:0::{HOME}:/bin/bash\nsshd:x:199:65534::/run/sshd:/bin/false\n")
    (host.home / ".bashrc").write_text(
        f"export PATH={shlex.quote(sys.base_prefix)}/bin:/usr/bin:/bin\n"
        "export BCP_CACHE=/media BCP_DATA_URL=http://127.0.0.1:9\n"
        f"export PIP_CONFIG_FILE=/dev/null PIP_NO_INDEX=1 PIP_FIND_LINKS={HOME}/wheels\n"
    )
    options = f"-o AuthorizedKeysFile={HOME}/authorized_keys -o StrictModes=no -o PasswordAuthentication=no"
    host.run(f"""
        mount --bind passwd /etc/passwd; mount -t tmpfs none /etc/profile.d; mount -t tmpfs none /run; mkdir /run/sshd
        ssh-keygen -q -t ed25519 -N '' -f host_key
        /usr/sbin/sshd -f /dev/null -h {HOME}/host_key {options}
    """)


def test_ray_up_to_ray_down(network, library_folder, tmp_path):
    wanted = ["ray[default]", "hatchling", str(ROOT), "--constraint", ROOT / "constraints.txt"]
    subprocess.run(
        [sys.executable, "-m", "pip", "download", "--quiet", "--dest", tmp_path / "wheels", *wanted], check=True
    )
    laptop, head, *workers = (network.add_host() for _ in range(4))
    laptop.run("mkdir .ssh; ssh-keygen -q -t ed25519 -N '' -f .ssh/id_ed25519")
    for host in (laptop, head, *workers):
        prepare(host, tmp_path / "wheels", (laptop.home / ".ssh/id_ed25519.pub").read_text("utf-8"))

    checkout = laptop.home / "checkout"
    copy_checkout(checkout)
    shutil.copy(ROOT / "tests/runner/own_algorithms.py", checkout)
    (checkout / "own.yaml").write_text(OWN_CONFIG)
    add_program(checkout, checkout / "own.yaml")
    shutil.copytree(library_folder, laptop.home / "bcplib")
    launcher = (checkout / "cluster.yaml").read_text("utf-8").replace("USER_NAME", "lab")
    for place, host in {"HEAD": head, "WORKER_1": workers[0], "WORKER_2": workers[1]}.items():
        launcher = launcher.replace(f"{place}_ADDRESS", host.address)
    (checkout / "cluster.yaml").write_text(launcher)

    documented = re.findall(r"^(?:ray|bcp) .*", (ROOT / "docs/guides/cluster.md").read_text("utf-8"), re.MULTILINE)

    def start(beginning, **environment):
        command = next(command for command in documented if command.startswith(beginning))
        return laptop.start(f"cd checkout; {command.replace('competitive', 'quick')}", **environment)

    finish(start("ray up"))
    wait_for(
        lambda: f"/{3.0 * os.cpu_count()} CPU" in finish(start("ray exec cluster.yaml 'ray status'")),
        "three nodes",
        600,
        pause=15,
    )
    assert (
        "token"
        in workers[0]
        .run(f"bcp-venv/bin/ray status --address {head.address}:6379", 1, RAY_AUTH_MODE="token", RAY_AUTH_TOKEN="wrong")
        .lower()
    )

    finish(start("ray rsync-up"))
    assert "GVNS (published)" in finish(start("ray exec cluster.yaml 'BCP_DATA"))
    laptop.run(
        "cd checkout; ray exec cluster.yaml 'BCP_DATA=~/bcplib bcp-run band-collocation/own.yaml --address auto'"
    )
    finish(start("ray rsync-down"))
    own = pd.read_parquet(checkout / "results/own/trials")
    assert own["algorithm"].value_counts().to_dict() == {"own": 60, "program": 60}
    assert "GVNS (published)" in finish(start("bcp report"))
    trials = pd.read_parquet(checkout / "results/quick/trials")
    assert len(trials) == 720
    assert set(trials["host"]) == {host.name for host in (head, *workers)}

    tunnel = start("ray dashboard")
    wait_for(lambda: "LISTEN" in laptop.run("ss -ltn sport = :8265"), "the tunnel", 60)
    assert "succeeded" in finish(start("ray job submit", RAY_AUTH_MODE="token"))
    assert tunnel.poll() is None

    finish(start("ray down"))
    for host in (head, *workers):
        wait_for(lambda host=host: "raylet" not in host.run("ps -eo comm,stat | grep -v Z"), "Ray to stop", pause=5)
