"""Starting each local job as a fork of one process that has already imported the libraries.

A job of a small study spends a second or two importing pandas, SciPy or scikit-learn, and a tenth
of that working. The server here imports what a script imports, once, and forks for each job. A job
is still a process of its own, with its own memory, log and exit status. The server computes
nothing itself, so it has no state for a job to inherit.
"""

import ast
import gc
import json
import multiprocessing
import os
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from translate_cohorts.settings.model import ClassifierSettings
from translate_cohorts.settings.section import Config

# Numerical libraries read these as they load, and would otherwise start a thread for each core.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_MESSAGE_BYTES = 2**18


class Forks:
    """Snakemake's side. The server starts with the first job, and again if it has died."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # Snakemake runs each job from a thread
        self._server: subprocess.Popen[bytes] | None = None

    def run(
        self,
        script: str,
        classifier: Config | None,
        temporary: str,
        watch: Callable[[int], AbstractContextManager[Any]],
    ) -> int:
        """Run a script to its end, and give its exit status as `subprocess` does.

        `classifier` is the one that it will fit, if any, `temporary` is its folder for temporary
        files, and `watch` is entered with its process id for as long as it runs.
        """
        ours, theirs = _pair()
        with ours:
            with theirs, self._lock:
                if self._server is None or self._server.poll() is not None:
                    self._start()
                request = json.dumps([script, classifier, temporary]).encode()
                socket.send_fds(self._requests, [request], [theirs.fileno()])
            if not (pid := ours.recv(_MESSAGE_BYTES)):
                return -signal.SIGKILL
            with watch(int(pid)):
                ours.send(b"go")
                return int(ours.recv(_MESSAGE_BYTES) or -signal.SIGKILL)

    def close(self) -> None:
        if self._server:
            self._requests.close()
            self._server.wait()

    def _start(self) -> None:
        self._requests, theirs = _pair()
        with theirs:
            self._server = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env={**os.environ, **ONE_THREAD},
            )


def _pair() -> tuple[socket.socket, socket.socket]:
    return socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)


def _serve(requests: socket.socket) -> None:
    """Fork for each request and report each job's end, until Snakemake has gone."""
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the jobs
    gc.disable()  # imports make little garbage, and looking for it takes a fifth of their time
    running: dict[Any, tuple[Any, socket.socket]] = {}
    while True:
        for ready in wait([requests, *running]):
            if ready is not requests:
                job, channel = running.pop(ready)
                job.join()
                with channel, suppress(OSError):
                    channel.send(str(job.exitcode).encode())
                continue
            request, descriptors, _, _ = socket.recv_fds(requests, _MESSAGE_BYTES, 1)
            if not request:
                os._exit(0)  # any job that is left notices, and ends
            script, classifier, temporary = json.loads(request)
            _import_for(script, classifier)
            channel = socket.socket(fileno=descriptors[0])
            inherited = [requests, *(other for _, other in running.values())]
            job = multiprocessing.get_context("fork").Process(
                target=_work, args=(script, temporary, channel, inherited, on_interrupt)
            )
            job.start()
            running[job.sentinel] = job, channel


def _import_for(script: str, classifier: Config | None) -> None:
    with suppress(Exception):  # the job meets the same fault, and reports it
        statements = ast.parse(Path(script).read_bytes()).body
        imports: list[ast.stmt] = [s for s in statements if type(s) in (ast.Import, ast.ImportFrom)]
        exec(compile(ast.Module(imports, []), script, "exec"), {})
        if classifier:
            from translate_cohorts.method.weights.classifiers import preload

            preload(ClassifierSettings.from_plain(classifier))
    gc.freeze()


def _work(
    script: str,
    temporary: str,
    channel: socket.socket,
    inherited: Sequence[socket.socket],
    on_interrupt: Any,
) -> None:
    for other in inherited:
        other.close()
    with channel:
        channel.send(str(os.getpid()).encode())
        if not channel.recv(_MESSAGE_BYTES):
            return
    os.environ["TMPDIR"] = tempfile.tempdir = temporary
    signal.signal(signal.SIGINT, on_interrupt)
    gc.enable()
    runpy.run_path(script, run_name="__main__")


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
