"""What a user's solver takes over from the process that started the run.

A trial starts from the same conditions under Ray, under `--check` and in a replay, whatever Ray has changed for its
own workers.
"""

import os
import platform
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

if sys.platform != "win32":
    import resource

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "RAYON_NUM_THREADS",
)
RAY_MARK = "BCP_RAY_FOLDER"  # a variable by which the watchdog knows what to end


class Caller(NamedTuple):
    host: str
    folder: str
    environment: dict[str, str]
    import_path: list[str]
    limits: dict[int, tuple[int, int]]  # as `ulimit` sets them

    @classmethod
    def here(cls) -> Self:
        limits = {}
        if sys.platform != "win32":
            kinds = [getattr(resource, name) for name in dir(resource) if name.startswith("RLIMIT_")]
            limits = {kind: resource.getrlimit(kind) for kind in kinds}
        return cls(platform.node(), os.getcwd(), dict(os.environ), list(sys.path), limits)

    def for_trials(self, cores: int) -> "Caller":
        """Adapt the conditions for trials on this host. Another host than the caller's takes only the folder."""
        caller = self if self.host == platform.node() else Caller.here()._replace(folder=self.folder)
        environment = caller.environment | dict.fromkeys(THREAD_VARIABLES, str(cores))
        if RAY_MARK in os.environ:
            environment[RAY_MARK] = os.environ[RAY_MARK]
        return caller._replace(environment=environment)

    def take_over(self) -> None:
        """Give this solver process the caller's environment, folder, import path and limits."""
        os.environ.clear()
        os.environ.update(self.environment)
        with suppress(OSError):  # a node may not have the folder
            os.chdir(self.folder)
        sys.path += [entry for entry in self.import_path if entry not in sys.path]
        if sys.platform != "win32":
            for kind, limit in self.limits.items():
                with suppress(OSError, ValueError):  # a cluster's Ray may have been started with lower ones
                    resource.setrlimit(kind, limit)
            _usual_signals()
        with suppress(OSError):  # as for Ray's workers: when memory runs out, Linux ends a trial and not the run
            Path("/proc/self/oom_score_adj").write_text("1000")


def _usual_signals() -> None:
    """Set the signals as in a new Python process. Blocked and ignored ones are inherited, and Ray blocks SIGINT."""
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    for number in signal.valid_signals() - {signal.SIGPIPE, signal.SIGXFSZ}:
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
