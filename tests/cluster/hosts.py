"""Hosts in their own network, PID, mount and UTS namespaces, on a bridge with no route out.

Each has a private home and /tmp, and sees neither the library nor another host's files. The bridge lives in a
namespace too, so nothing about the real machine's network changes.
"""

import os
import shlex
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import psutil

from bcp.folders import cache_folder
from tests.support import BIN, ROOT, wait_for

HOME = "/mnt"  # where every host sees its own folder


def why_unavailable():
    if sys.platform != "linux" or os.geteuid() != 0:
        return "test hosts need root on Linux"
    missing = [
        tool for tool in ("ip", "unshare", "nsenter", "ssh", "rsync", "/usr/sbin/sshd") if not shutil.which(tool)
    ]
    return f"test hosts need {', '.join(missing)}" if missing else None


class Namespaces:
    """They last as long as their first process, which `close` ends by id."""

    def __init__(self, *kinds):
        self._outer = subprocess.Popen(
            ["unshare", *kinds, "--fork", "--kill-child", "sh", "-c", "read line"], stdin=subprocess.PIPE
        )
        self.pid = wait_for(
            lambda: [p for p in psutil.Process(self._outer.pid).children() if p.name() == "sh"], "a namespace", 20
        )[0].pid

    def setup(self, script):
        subprocess.run(["nsenter", "--target", str(self.pid), "--all", "sh", "-ec", script], check=True)

    def close(self):
        self._outer.kill()
        self._outer.communicate()


class Host(Namespaces):
    def __init__(self, network, number, home=None):
        super().__init__("--net", "--pid", "--uts", "--mount", "--mount-proc")
        self.name, self.address = f"host{number}", f"10.77.0.{number}"
        self.home = home or network.folder / self.name
        self.home.mkdir(exist_ok=True)
        # With these, Ray neither asks the cloud metadata addresses nor reports that statistics are off.
        (self.home / "ray_bootstrap_config.yaml").write_text("{}\n")
        self.environment = {
            "HOME": HOME,
            "PATH": f"{BIN}:/usr/sbin:/usr/bin:/sbin:/bin",
            "LANG": "C.UTF-8",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
            "BCP_DATA_URL": "http://127.0.0.1:9",
            "BCP_CACHE": "/media",
        }
        network.setup(
            f"ip link add to{number} type veth peer name eth0 netns {self.pid}; ip link set to{number} master lan up"
        )
        hosts = "127.0.0.1 localhost\\n" + "".join(f"10.77.0.{k} host{k}\\n" for k in range(1, 10))
        (cache_folder() / "kernels").mkdir(parents=True, exist_ok=True)
        self.setup(f"""
            hostname {self.name}
            ip link set lo up
            ip address add {self.address}/24 dev eth0
            ip link set eth0 up
            mount --bind {shlex.quote(str(self.home))} {HOME}
            mount -t tmpfs none /media
            mkdir /media/kernels
            mount --bind {shlex.quote(str(cache_folder() / "kernels"))} /media/kernels
            printf '{hosts}' > /media/hosts
            printf 'hosts: files\\npasswd: files\\ngroup: files\\n' > /media/nsswitch.conf
            mount --bind /media/hosts /etc/hosts
            mount --bind /media/nsswitch.conf /etc/nsswitch.conf
            {_hide(network.folder, os.environ.get("BCP_DATA"))}
        """)

    def start(self, script, **environment):
        command = ["nsenter", "--target", str(self.pid), "--all", "bash", "-ec", f"cd; {script}"]
        with (self.home / f"log-{os.urandom(4).hex()}").open("w") as log:
            process = subprocess.Popen(
                command, env=self.environment | environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        process.log = Path(log.name)
        return process

    def view(self, path):
        """A path in the host's home, as the host sees it."""
        return Path(f"/proc/{self.pid}/root{HOME}") / path

    def run(self, script, code=0, **environment):
        return finish(self.start(script, **environment), code)


def _hide(*folders):
    """Also gives the host a /tmp of its own, and empties folders such as /root that only root may enter.

    A checkout or a Python under those is put back, where the host's other users can run it.
    """
    needed = sorted({ROOT, Path(sys.prefix), Path(sys.base_prefix)})
    closed = {parent for path in needed for parent in path.parents if not parent.stat().st_mode & stat.S_IXOTH}
    emptied = sorted({Path("/tmp"), *(one for one in closed if not one.is_relative_to("/tmp"))}, reverse=True)
    kept = [shlex.quote(str(path)) for path in needed if any(map(path.is_relative_to, emptied))]
    return "\n".join(
        [
            *(f"mount -t tmpfs none {shlex.quote(str(folder))}" for folder in folders if folder),
            *(f"mkdir /media/{k}; mount --bind {path} /media/{k}" for k, path in enumerate(kept)),
            *(f"mount -t tmpfs none {shlex.quote(str(folder))}" for folder in emptied),
            *(f"mkdir -p {path}; mount --bind /media/{k} {path}" for k, path in enumerate(kept)),
        ]
    )


def finish(process, code=0):
    assert process.wait(timeout=300) == code, process.log.read_text("utf-8")[-4000:]
    return process.log.read_text("utf-8")


class Network(Namespaces):
    def __init__(self, folder):
        super().__init__("--net")
        self.folder, self.hosts = folder, []
        self.setup("ip link add lan type bridge; ip link set lan up")

    def add_host(self, home=None):
        self.hosts.append(Host(self, len(self.hosts) + 1, home))
        return self.hosts[-1]

    def close(self):
        for host in self.hosts:
            host.close()
        super().close()
