"""A real SLURM of one node, on loopback, that needs neither systemd nor an accounting database."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.support.runs import wait_until

# A job's `srun` is started without SLURM_CONF, so the file must be at the default place.
CONF = Path("/etc/slurm/slurm.conf")
PARTITION = "chosen"

_SETTINGS = """\
# Written by translate-cohorts' `make test-cluster`, which removes it again.
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={state}/munge.socket
SlurmUser=root
StateSaveLocation={state}/controller
SlurmdSpoolDir={state}/node
SlurmctldPidFile={state}/slurmctld.pid
SlurmdPidFile={state}/slurmd.pid
SlurmctldLogFile={state}/slurmctld.log
SlurmdLogFile={state}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=43200
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=usual Nodes=localhost Default=YES
PartitionName={partition} Nodes=localhost
"""


def ask(*words):
    return subprocess.run(words, capture_output=True, text=True, check=False).stdout


@contextmanager
def one_node_cluster():
    others = [CONF, Path("/etc/slurm-llnl/slurm.conf"), Path("/run/slurm/conf/slurm.conf")]
    if any(map(Path.exists, others)) or {"SLURM_CONF", "SLURM_CONF_SERVER"} & set(os.environ):
        pytest.fail(f"This machine has a SLURM of its own ({CONF}), which is left alone.")
    if os.geteuid() or not all(map(shutil.which, ("munged", "slurmctld", "slurmd"))):
        pytest.fail("The test cluster needs root, and Debian's slurm-wlm and munge.")

    with ExitStack() as undo:
        state = Path(undo.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        with CONF.open("x") as stream:
            undo.callback(CONF.unlink)
            stream.write(_SETTINGS.format(state=state, ports=_free_ports(), partition=PARTITION))
        key = state / "munge.key"
        key.touch(0o600)
        key.write_bytes(os.urandom(128))
        munge = [f"--{kind}-file={state}/munged.{kind}" for kind in ("pid", "log", "seed")]
        munge += ["--force", f"--key-file={key}", f"--socket={state}/munge.socket"]
        for daemon, *options in (["munged", *munge], ["slurmctld"], ["slurmd", "-N", "localhost"]):
            pid_file = state / f"{daemon}.pid"
            undo.callback(_stop, pid_file)
            subprocess.run([daemon, *options], check=True)
            wait_until(lambda path=pid_file: path.exists() and path.read_text().strip())
        undo.callback(_drain)
        wait_until(lambda: "idle" in ask("sinfo", "--noheader", "--format=%t"))
        yield


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


def _drain():
    if jobs := ask("squeue", "--noheader", "--format=%i").split():
        ask("scancel", *jobs)
        wait_until(lambda: not ask("squeue", "--noheader"))


def _stop(pid_file):
    with suppress(FileNotFoundError, psutil.NoSuchProcess):
        daemon = psutil.Process(int(pid_file.read_text()))
        daemon.terminate()
        for survivor in psutil.wait_procs([daemon], timeout=10)[1]:
            survivor.kill()
