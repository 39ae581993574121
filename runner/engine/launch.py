"""Launching the driver process. This imports little, so that a command can do it before its own slow imports."""

import os
import pickle
import secrets
import subprocess
import sys
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from multiprocessing.connection import Client, Connection
from pathlib import Path

from runner.engine.driver import PRIVATE_RAY, RaySetup
from runner.engine.private_ray import IMPORT_ENVIRONMENT, access_rules, private_environment, private_home
from runner.errors import RunError
from runner.processes.caller import RAY_MARK
from runner.processes.measuring import OWN_GROUP

_BOOT = "import sys; sys.path.append({!r}); from runner.engine.driver import serve; serve()"


def is_private(address: str | None) -> bool:
    """Whether the address asks for a Ray of our own, on this machine alone."""
    return address in (None, "", "local")


def driver_launched_early(address: str | None) -> AbstractContextManager["Launch | None"]:
    """Let a driver do its imports beside ours. It starts no Ray unless it is given to an engine that needs one."""
    return closing(Launch(PRIVATE_RAY)) if is_private(address) else nullcontext()


class Launch:
    """A driver process in a folder of its own. It imports Ray, and then waits for `connect`."""

    def __init__(self, setup: RaySetup) -> None:
        self.setup = setup
        with ExitStack() as stack:
            stack.callback(self._reap)  # last, when the watchdog has ended it
            home = stack.enter_context(private_home())
            self._log = home / "driver.log"  # Ray prints its notices, such as a worker's death
            with self._log.open("wb") as output:
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _BOOT.format(str(Path(__file__).parents[2]))],
                    env=_environment(setup, home),
                    cwd=home,  # Ray puts it first on its processes' import paths, where a file could replace any module
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=output,
                    **OWN_GROUP,
                )
            self._closing = stack.pop_all()

    def connect(self) -> Connection:
        """Have the driver start or join Ray, and return the connection to it."""
        assert self.process.stdin
        assert self.process.stdout
        key = secrets.token_bytes(32)
        try:
            with self.process.stdin, self.process.stdout:
                pickle.dump((self.setup, key), self.process.stdin)
                self.process.stdin.flush()
                connection = Client(pickle.load(self.process.stdout), authkey=key)
        except (OSError, EOFError) as error:
            raise RunError(f"cannot start the process that drives Ray: {self.last_words()}") from error
        return self._closing.enter_context(connection)

    def last_words(self) -> str:
        lines = self._log.read_text(errors="replace").strip().splitlines()
        return "\n".join(line[:300] for line in lines[-5:]) or "its driver was killed."

    def close(self) -> None:
        """End the driver, and all that it has started."""
        self._closing.close()

    def _reap(self) -> None:
        if hasattr(self, "process"):
            with self.process:  # which closes its pipes, and waits
                self.process.kill()


def _environment(setup: RaySetup, home: Path) -> dict[str, str]:
    if setup.address:  # the user's home has the cluster's token
        return os.environ | IMPORT_ENVIRONMENT | {RAY_MARK: str(home)}
    environment = os.environ | private_environment(home) | access_rules(loopback_only=len(setup.nodes) < 2)
    environment.pop("RAY_AUTH_TOKEN_PATH", None)
    return environment
