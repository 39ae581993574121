"""The shipped batch script on a real slurmctld with slurmd hosts, as a user who is not root."""

import json
import re
import shlex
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
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1800
SlurmdParameters=config_overrides
StateSaveLocation=/run/slurm
SlurmdSpoolDir=/run/slurmd
MpiDefault=none
ReturnToService=2
NodeName=host[1-%d] CPUs=2 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


class Slurm:
    def __init__(self, network, equip, nodes=2):
        for tool in ("slurmctld", "slurmd", "sbatch", "munged"):
            assert shutil.which(tool, path="/usr/sbin:/usr/bin"), f"this needs {tool}"
        self.head = network.add_host()
        self.home = self.head.home
        self.hosts = [self.head, *(network.add_host(home=self.home) for _ in range(nodes - 1))]
        equip(self.head)
        shutil.copy(ROOT / "slurm.sbatch", self.home)
        (self.home / "slurm.conf").write_text(CONFIG % nodes)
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
        wait_for(lambda: self.head.run("sinfo -h -o '%D %t'").split() == [str(nodes), "idle"], "all nodes", 60, 0.5)

    def submit(self, out, options="--nodes=2 --cpus-per-task=1", **environment):
        command = f"sbatch --parsable {options} slurm.sbatch lab.yaml --out {out}"
        return self.head.run(f"setpriv --reuid=nobody --regid=nogroup --clear-groups {command}", **environment).strip()

    def pace(self, slow):
        for name in ("slow", "hold"):
            if slow:
                (self.home / "control" / name).touch()
            else:
                (self.home / "control" / name).unlink()

    def wait_for_rows(self, job, out, hosts):
        wait_for(lambda: not self.running(job) or len(hosts_with_rows(out)) == hosts, "rows", pause=0.5)
        assert self.running(job), self.log(job)

    def described(self, job):
        return self.head.run(f"scontrol show job {job}")

    def log(self, job):
        return "".join(path.read_text("utf-8") for path in self.home.glob(f"slurm-{job}.out"))

    def running(self, job):
        return job in self.head.run("squeue -h -o %i").split()

    def wait(self, job):
        wait_for(lambda: not self.running(job), f"job {job} to end", 240, 0.5)
        assert "Traceback" not in self.log(job), self.log(job)
        return self.log(job)


KNOCK = """
import sys, http.client
for place in sys.argv[1:]:
    try:
        connection = http.client.HTTPConnection(place.replace("*", "127.0.0.1"), timeout=3)
        connection.request("GET", "/api/healthz")
        print(connection.getresponse().status)
    except (OSError, http.client.HTTPException):
        print("no-web-server")
"""


def assert_nothing_answers_a_stranger(host):
    """Ray's other ports speak gRPC, and ask for the token."""
    places = [line.split()[3] for line in host.run("ss -Hltnp").splitlines() if not re.search('"(slurm|srun)', line)]
    assert places
    assert not {"44217", "44227", "52365"} & {place.rpartition(":")[2] for place in places}
    answers = host.run(shlex.join(["python", "-c", KNOCK, *places])).split()
    assert len(answers) == len(places)
    assert set(answers) <= {"no-web-server", "401"}


def test_jobs_share_nodes_are_cancelled_and_continue(network, equip, clean):
    slurm = Slurm(network, equip)
    first, second = slurm.home / "first", slurm.home / "second"
    slurm.pace(slow=True)
    jobs = {out: slurm.submit(out.name) for out in (first, second)}
    for out, job in jobs.items():
        slurm.wait_for_rows(job, out, hosts=2)

    for host in slurm.hosts:
        raylets = re.findall(
            r"^nobody .*/raylet .*static_resource_list=\S*\bCPU,(\d+)", host.run("ps -eww -o user,args"), re.M
        )
        assert raylets == ["1", "1"]
        assert_nothing_answers_a_stranger(host)
    port = re.search(r"--gcs-address=(\S+)", slurm.hosts[1].run("ps -eww -o args"))[1]
    stranger = slurm.head.run(f"bcp-run lab.yaml --out /tmp/o --address {port}", 1)
    assert "authentication token is missing or wrong" in stranger

    slurm.head.run(f"scancel {jobs[first]}")
    assert "To continue, run" in slurm.wait(jobs[first])
    stored = rows(first)
    assert set(stored) < set(rows(clean.out))
    assert json.loads((first / "experiment.json").read_text("utf-8"))["runs"][0]["trials"] == len(stored)
    assert slurm.running(jobs[second])

    slurm.pace(slow=False)
    again = slurm.submit(first.name)
    assert "was lost" not in slurm.wait(jobs[second])
    assert f"Stored {len(rows(clean.out)) - len(stored)} trials" in slurm.wait(again)
    slurm.wait(slurm.submit("alone", "--cpus-per-task=2"))
    assert rows(first) == rows(second) == rows(slurm.home / "alone") == rows(clean.out)
    for host in slurm.hosts:
        wait_for(
            lambda host=host: "nobody" not in host.run("ps -e -o user,stat | grep -v Z"),
            "the jobs' processes to end",
            20,
        )
        assert not host.run("find /tmp -user nobody")


def test_a_job_takes_its_own_memory_and_cores_and_not_those_of_the_job_that_submitted_it(network, equip, clean):
    slurm = Slurm(network, equip)
    inherited = {
        "SLURM_CPU_BIND": "quiet,mask_cpu:0x100",
        "SLURM_CPU_BIND_TYPE": "mask_cpu:",
        "SLURM_CPU_BIND_LIST": "0x100",
        "SLURM_MEM_PER_CPU": "9000",
        "SLURM_MEM_PER_NODE": "9000",
        "SLURM_DISTRIBUTION": "arbitrary",
        "SLURM_GPUS": "4",
        "SRUN_CPUS_PER_TASK": "16",
    }
    slurm.pace(slow=True)
    job = slurm.submit("out", "--nodes=2 --cpus-per-task=2 --mem=1600M", **inherited)
    slurm.wait_for_rows(job, slurm.home / "out", hosts=2)
    for host in slurm.hosts:
        resources = re.search(r"static_resource_list=(\S+)", host.run("ps -eww -o args"))[1].split(",")
        assert resources[resources.index("CPU") + 1] == "1"
        assert resources[resources.index("memory") + 1] == str(1600 * 2**20)
    slurm.pace(slow=False)
    assert "Submit it with --mem=2048M" in " ".join(slurm.wait(job).split())
    assert rows(slurm.home / "out") == rows(clean.out)


def test_a_job_stops_at_once_if_srun_or_one_node_fails(network, equip):
    slurm = Slurm(network, equip, nodes=3)
    (slurm.home / "bin").mkdir()
    (slurm.home / "bin/srun").write_text('#!/bin/sh\nexec /usr/bin/srun --mem=1T "$@"\n')
    (slurm.home / "bin/srun").chmod(0o755)
    refused = slurm.submit("out", "--nodes=3", PATH=f"{HOME}/bin:{slurm.head.environment['PATH']}")
    assert "Unable to create step" in " ".join(slurm.wait(refused).split())

    slurm.hosts[2].run(f"mount -t tmpfs none {ROOT}/runner/engine")
    partly = slurm.submit("out", "--nodes=3")
    assert "No module named runner.engine.slurm" in " ".join(slurm.wait(partly).split())
    for job in (refused, partly):
        assert "no trial was run" in " ".join(slurm.log(job).split())
        assert "ExitCode=1:0" in slurm.described(job)
    assert not hosts_with_rows(slurm.home / "out")


def test_a_job_outlives_a_node(network, equip, clean):
    slurm = Slurm(network, equip, nodes=3)
    slurm.pace(slow=True)
    job = slurm.submit("out", "--nodes=3 --cpus-per-task=1")
    slurm.wait_for_rows(job, slurm.home / "out", hosts=3)
    slurm.hosts[2].close()
    slurm.head.run("scontrol update nodename=host3 state=down reason=test")
    wait_for(lambda: "A worker on host3 was lost" in slurm.log(job), "the loss to be noticed")
    assert "raylet" in slurm.hosts[1].run("ps -e -o comm,stat | grep -v Z")
    slurm.pace(slow=False)
    slurm.wait(job)
    assert "Restarts=0" in slurm.described(job)
    assert rows(slurm.home / "out") == rows(clean.out)


def test_a_requeued_job_keeps_its_log_and_one_at_its_time_limit_its_trials(network, equip, clean):
    slurm = Slurm(network, equip)
    out = slurm.home / "out"
    slurm.pace(slow=True)
    job = slurm.submit("out", "--nodes=2 --cpus-per-task=1 --time=1")
    slurm.wait_for_rows(job, out, hosts=2)
    slurm.head.run(f"scontrol requeue {job}")
    wait_for(lambda: "JobState=PENDING" in slurm.described(job), "the requeue", pause=0.5)
    slurm.head.run(f"scontrol update job={job} StartTime=now")
    log = slurm.wait(job)
    assert "JobState=TIMEOUT" in slurm.described(job)
    assert log.count("To continue, run") == 2
    runs = json.loads((out / "experiment.json").read_text("utf-8"))["runs"]
    assert len(runs) == 2
    assert sum(run["trials"] for run in runs) == len(rows(out))

    slurm.pace(slow=False)
    slurm.wait(slurm.submit("out"))
    assert rows(out) == rows(clean.out)
