"""What the caller's process and the driver process tell each other, beside a `Work` and its events.

The driver says Ready once Ray is up. It then gets a Work, sends its events, and says Ready again.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # Ray is started before the slow imports
    from runner.planning.plan import ExtraTrial


@dataclass(frozen=True)
class Stop:
    """The caller tells the driver to give up the work, as after Ctrl-C."""


@dataclass(frozen=True)
class Handled:
    """The caller has handled a BetweenTrials."""


@dataclass(frozen=True)
class Ready:
    """The driver can take work."""


@dataclass(frozen=True)
class Failed:
    """The driver says this in place of Ready if Ray did not start, or the work could not go on."""

    error: Exception


@dataclass(frozen=True)
class Log:
    """The driver has a record for the caller's log."""

    level: int
    text: str


@dataclass(frozen=True)
class WantsTrials:
    """All trials of the driver's open-ended work have ended. The answer is MoreTrials or Stop."""


@dataclass(frozen=True)
class MoreTrials:
    trials: "list[ExtraTrial]"
