"""Windows has no process families. A job object stands in: it counts what its processes use, and ends them together."""

import ctypes
import subprocess
import sys
from ctypes import c_int64, c_size_t, c_uint32, c_void_p
from typing import Any

import psutil

_ACCOUNTING = 1  # JobObjectBasicAccountingInformation
_LIMITS = 9  # JobObjectExtendedLimitInformation
_KILL_ON_CLOSE = 0x2000
_SUSPENDED = 0x4
_CTRL_BREAK = 1
_MAY_ASSIGN = 0x0101  # PROCESS_SET_QUOTA and PROCESS_TERMINATE
_TICKS_A_SECOND = 10**7

_kernel: Any = None
if sys.platform == "win32":
    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = c_void_p


class _Accounting(ctypes.Structure):
    _fields_ = (
        ("user_ticks", c_int64),
        ("kernel_ticks", c_int64),
        ("ticks_of_this_period", c_int64 * 2),
        ("page_faults", c_uint32),
        ("processes", c_uint32),
        ("active_processes", c_uint32),
        ("terminated_processes", c_uint32),
    )


class _Limits(ctypes.Structure):
    _fields_ = (
        ("time_limits", c_int64 * 2),
        ("flags", c_uint32),
        ("working_set_limits", c_size_t * 2),
        ("process_limit", c_uint32),
        ("affinity", c_size_t),
        ("priorities", c_uint32 * 2),
        ("input_and_output", c_int64 * 6),
        ("memory_limits", c_size_t * 2),
        ("peak_of_a_process", c_size_t),
        ("peak_of_the_job", c_size_t),
    )


class JobObject:
    """A process with all that it starts. They end with this process at the latest, however that ends."""

    def __init__(self, command: list[str], **options: Any) -> None:
        """`options` are those of Popen."""
        self._handle = c_void_p(_checked(_kernel.CreateJobObjectW(None, None)))
        limits = _Limits(flags=_KILL_ON_CLOSE)
        _checked(_kernel.SetInformationJobObject(self._handle, _LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)))
        options["creationflags"] |= _SUSPENDED  # so that it starts nothing before it is in the job
        self.process = subprocess.Popen(command, **options)
        process = c_void_p(_kernel.OpenProcess(_MAY_ASSIGN, False, self.process.pid))
        try:
            _checked(_kernel.AssignProcessToJobObject(self._handle, process))
        except OSError:
            self.process.kill()
            raise
        finally:
            _kernel.CloseHandle(process)
        psutil.Process(self.process.pid).resume()

    @property
    def cpu_seconds(self) -> float:
        used = self._query(_ACCOUNTING, _Accounting())
        return float(used.user_ticks + used.kernel_ticks) / _TICKS_A_SECOND

    @property
    def active_processes(self) -> int:
        return int(self._query(_ACCOUNTING, _Accounting()).active_processes)

    @property
    def peak_memory(self) -> int:
        """The most bytes that its processes had committed at one time."""
        return int(self._query(_LIMITS, _Limits()).peak_of_the_job)

    def ask_to_stop(self) -> None:
        """Ctrl-Break, the nearest thing to SIGTERM. It reaches nobody if there is no console."""
        if self.process.poll() is None:
            _kernel.GenerateConsoleCtrlEvent(_CTRL_BREAK, self.process.pid)

    def kill(self) -> None:
        _kernel.TerminateJobObject(self._handle, 1)

    def __del__(self) -> None:
        _kernel.CloseHandle(self._handle)

    def _query(self, kind: int, answer: ctypes.Structure) -> Any:
        _checked(
            _kernel.QueryInformationJobObject(self._handle, kind, ctypes.byref(answer), ctypes.sizeof(answer), None)
        )
        return answer


def _checked(result: Any) -> Any:
    if sys.platform == "win32" and not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result


def start(command: list[str], **options: Any) -> tuple[subprocess.Popen[bytes], JobObject | None]:
    """Start a process. On Windows it gets a job object."""
    if sys.platform != "win32":
        return subprocess.Popen(command, **options), None
    job = JobObject(command, **options)
    return job.process, job
