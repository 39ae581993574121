"""The shipped batch script on a real slurmctld with two slurmd hosts, as a user who is not root."""

import json
import re
import shutil

import pytest

from tests.cluster.hosts import HOME
from tests.cluster.test_cluster import hosts_with_rows
from tests.runner.conftest import rows
from tests.support import ROOT, wait_for

pytestmark = pytest.mark.slurm

CONFIG = """
ClusterName=test
SlurmctldHost=host1
SlurmUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation=/run/slurm
SlurmdSpoolDir=/run/slurmd
MpiDefault=none
ReturnToService=2
NodeName=host[1-2] CPUs=2 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


class Slurm:
    def __init__(self, network, equip):
        for tool in ("slurmctld", "slurmd", "sbatch", "munged"):
            assert shutil.which(tool, path="/usr/sbin:/usr/bin"), f"this needs {tool}"
        self.head = network.add_host()
        self.hosts, self.home = [self.head, network.add_host(home=self.head.home)], self.head.home
        equip(self.head)
        shutil.copy(ROOT / "slurm.sbatch", self.home)
        (self.home / "slurm.conf").write_text(CONFIG)
        self.head.run("mkdir cache; cp -r /media/kernels cache; chown -R nobody .; chmod 755 .")
        for host in self.hosts:
            host.environment |= {"SLURM_CONF": f"{HOME}/slurm.conf", "BCP_CACHE": f"{HOME}/cache"}
            host.run(
                "mount -t tmpfs -o mode=755 none /run; mkdir /run/munge /run/slurm /run/slurmd; "
                "printf '%064d' 7 > /run/munge/key; chmod 600 /run/munge/key; "
                "munged --force --key-file /run/munge/key --log-file /run/munge/log --seed-file /run/munge/seed; "
                + "slurmctld; " * (host is self.head)
                + "slurmd"
            )
        wait_for(lambda: self.head.run("sinfo -h -o '%D %t'").split() == ["2", "idle"], "both nodes", 60, 0.5)

    def submit(self, out, options="--nodes=2 --cpus-per-task=1"):
        as_user = "setpriv --reuid=nobody --regid=nogroup --clear-groups"
        return self.head.run(f"{as_user} sbatch --parsable {options} slurm.sbatch lab.yaml --out {out}").strip()

    def log(self, job):
        return "".join(path.read_text() for path in self.home.glob(f"slurm-{job}.out"))

    def running(self, job):
        return job in self.head.run("squeue -h -o %i").split()

    def wait(self, job):
        wait_for(lambda: not self.running(job), f"job {job} to end", 240, 0.5)
        assert "Traceback" not in self.log(job), self.log(job)
        return self.log(job)


def test_jobs_share_nodes_are_cancelled_and_continue(network, equip, clean):
    slurm = Slurm(network, equip)
    first, second = slurm.home / "first", slurm.home / "second"
    (slurm.home / "control/slow").touch()
    (slurm.home / "control/hold").touch()
    jobs = {out: slurm.submit(out.name) for out in (first, second)}
    for out, job in jobs.items():
        wait_for(
            lambda out=out, job=job: not slurm.running(job) or len(hosts_with_rows(out)) == 2, "two hosts", pause=0.5
        )
        assert slurm.running(job), slurm.log(job)

    for host in slurm.hosts:
        raylets = re.findall(
            r"^nobody .*/raylet .*static_resource_list=\S*\bCPU,(\d+)", host.run("ps -eww -o user,args"), re.M
        )
        assert raylets == ["1", "1"]
    port = re.search(r"--gcs-address=(\S+)", slurm.hosts[1].run("ps -eww -o args"))[1]
    stranger = slurm.head.run(f"bcp-run lab.yaml --out /tmp/o --address {port}", 1)
    assert "authentication token is missing or wrong" in stranger

    slurm.head.run(f"scancel {jobs[first]}")
    assert "To continue, run" in slurm.wait(jobs[first])
    stored = rows(first)
    assert set(stored) < set(rows(clean.out))
    assert json.loads((first / "experiment.json").read_text())["runs"][0]["trials"] == len(stored)
    assert slurm.running(jobs[second])

    for name in ("slow", "hold"):
        (slurm.home / "control" / name).unlink()
    again = slurm.submit(first.name)
    assert "was lost" not in slurm.wait(jobs[second])
    assert f"Stored {108 - len(stored)} trials" in slurm.wait(again)
    slurm.wait(slurm.submit("alone", "--cpus-per-task=2"))
    assert rows(first) == rows(second) == rows(slurm.home / "alone") == rows(clean.out)
    for host in slurm.hosts:
        wait_for(
            lambda host=host: "nobody" not in host.run("ps -e -o user,stat | grep -v Z"),
            "the jobs' processes to end",
            20,
        )
        assert not host.run("find /tmp -user nobody")
