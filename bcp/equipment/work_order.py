"""Puts a plan's moves in an order in which each finds its channel dark."""

from collections.abc import Callable, Iterable
from typing import NamedTuple


class Step(NamedTuple):
    """A step retunes one wavelength from one channel to another."""

    wavelength: str
    from_: str
    to: str


# JSON spells the field `from`, which Python keeps for itself. `getattr(step, "from")` works all the same.
setattr(Step, "from", Step.from_)


def order_steps(moves: Iterable[Step], dark: Iterable[str], drawback: Callable[[str, str], int]) -> list[list[Step]]:
    """Returns the stages of the work. Each is one step, or a cycle of steps that must be done together.

    `dark` has the channels that are unused at first. A cycle of moves is broken by way of such a channel, at the price
    of one more step. Of its wavelengths and the dark channels, the pair with the least `drawback` is taken.
    """
    waiting = {move.to: move for move in moves}  # by the channel that it waits for
    spare = dict.fromkeys(dark)  # an ordered set
    stages: list[list[Step]] = []

    def take(step: Step) -> None:
        stages.append([step])
        spare.pop(step.to, None)
        spare[step.from_] = None

    def take_all_that_wait_for(channel: str) -> None:
        while channel in waiting:
            step = waiting.pop(channel)
            take(step)
            channel = step.from_

    lit = {move.from_ for move in waiting.values()}
    for channel in [channel for channel in waiting if channel not in lit]:
        take_all_that_wait_for(channel)

    while waiting:
        cycle = _cycle_through(next(iter(waiting)), waiting)
        if not spare:
            stages.append([waiting.pop(step.to) for step in cycle])
            continue
        detours = ((step, channel) for step in cycle for channel in spare)
        first, via = min(detours, key=lambda detour: drawback(detour[0].wavelength, detour[1]))
        take(first._replace(to=via))
        waiting[first.to] = first._replace(from_=via)
        take_all_that_wait_for(first.from_)
    return stages


def _cycle_through(channel: str, waiting: dict[str, Step]) -> list[Step]:
    cycle = [waiting[channel]]
    while cycle[-1].from_ != channel:
        cycle.append(waiting[cycle[-1].from_])
    return cycle
