"""Whether what a plan says of the way to it holds: its moves, its steps, its circuits and its purchases."""

from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from bcp.equipment.assignment import CIRCUIT_SEPARATOR, Move
from bcp.equipment.inputs.problem import Problem
from bcp.equipment.outcome import installed_plan
from bcp.errors import WrongSolution
from bcp.formats.solutions import plain_amount
from bcp.messages import counted
from bcp.prices import Money
from bcp.verification.stated_plan import Entry, PartKey, StatedPlan, count_parts, spellings


class Changes(NamedTuple):
    moves: list[Move]
    stages: list[int]  # how many steps each stage of its work order has
    to_buy: Money | None  # None if the file does not state it


def check_changes(problem: Problem, plan: StatedPlan, positions: list[int], max_moves: int | None) -> Changes:
    """Checks the plan against the channels as given. `positions` has the planned position of each row."""
    instance = problem.instance
    channels = problem.table.grid.names
    given = {row: problem.given.positions[row] for row in problem.given.lit}
    moved = sorted((row for row in given if given[row] != positions[row]), key=given.__getitem__)
    if plan.moves is not None:
        _check_moves(problem, plan, given, positions)
    if max_moves is not None and len(moved) > max_moves:
        raise WrongSolution(
            f"{plan.source}: it moves {counted(len(moved), 'wavelength')}, but at most {max_moves} may move"
        )
    _check_circuits(problem, plan, positions)
    if plan.stages is not None:
        _carry_out(problem, plan, given, positions)
        # A wavelength that goes away and comes back is on its given channel in the end, but was retuned all the same.
        rows = spellings(instance.wavelengths)
        retuned = {step.named("wavelength", rows) for stage in plan.stages for step in stage}
        if max_moves is not None and len(retuned) > max_moves:
            raise WrongSolution(
                f"{plan.source}: its steps retune {counted(len(retuned), 'wavelength')}, but at most {max_moves} may "
                "move"
            )

    moves = []
    for row in moved:
        name = instance.wavelengths[row]
        move = Move(name, channels[given[row]], channels[positions[row]])
        moves.append(move.with_circuits(instance.notes.circuit_names(name)))
    stages = [len(stage) for stage in plan.stages or ()]
    return Changes(moves, stages, _checked_purchases(problem, plan))


def _check_moves(problem: Problem, plan: StatedPlan, given: dict[int, int], positions: list[int]) -> None:
    table = problem.table
    names = problem.instance.wavelengths
    rows = spellings(names)
    unlisted = {row for row in given if given[row] != positions[row]}
    for entry in plan.moves or ():
        row = entry.named("wavelength", rows)
        if row not in given:
            raise WrongSolution(f"{entry.place}: wavelength {names[row]} is new, so it is given on no channel")
        if (entry.position("given", table), entry.position("planned", table)) != (given[row], positions[row]):
            raise WrongSolution(
                f"{entry.place}: wavelength {names[row]} is given on {table.grid.names[given[row]]} and planned on "
                f"{table.grid.names[positions[row]]}, not on {entry.fields['given']} and {entry.fields['planned']}"
            )
        unlisted.discard(row)
    if unlisted:
        raise WrongSolution(f"{plan.source}: the move of wavelength {names[min(unlisted)]} is missing")


def _check_circuits(problem: Problem, plan: StatedPlan, positions: list[int]) -> None:
    names = problem.instance.wavelengths
    notes = problem.instance.notes
    rows = spellings(names)
    for entry in (*plan.channels, *(plan.moves or ())):
        name = names[entry.named("wavelength", rows)]
        circuits = CIRCUIT_SEPARATOR.join(notes.circuit_names(name))
        if entry.fields.get("circuits", circuits) not in spellings([circuits]):
            raise WrongSolution(f"{entry.place}: the circuits of wavelength {name} are {circuits or 'none'}")
    circuits_by_name = {name: notes.circuit_names(name) for name in names if notes.circuit_names(name)}
    if plan.circuits not in (None, circuits_by_name):
        raise WrongSolution(f"{plan.source}: 'circuits' does not list the circuits as the network has them")
    new = {name: problem.table.grid.names[positions[row]] for row, name in enumerate(names) if name in notes.new}
    if plan.new not in (None, new):
        raise WrongSolution(f"{plan.source}: 'new' must be {new}")


def _carry_out(problem: Problem, plan: StatedPlan, given: dict[int, int], positions: list[int]) -> None:
    """Follows the steps from the given channels. Each must find its channel dark, and they must end at the plan."""
    table = problem.table
    names = problem.instance.wavelengths
    rows = spellings(names)
    row_on = {position: row for row, position in given.items()}
    for stage in plan.stages or ():
        steps: list[tuple[Entry, int]] = [(step, step.named("wavelength", rows)) for step in stage]
        for step, row in steps:
            if row_on.pop(step.position("from", table), None) != row:
                raise WrongSolution(f"{step.place}: wavelength {names[row]} is not on {step.fields['from']} by then")
        for step, row in steps:
            holder = row_on.setdefault(step.position("to", table), row)
            if holder != row:
                raise WrongSolution(
                    f"{step.place}: wavelength {names[row]} cannot go to {step.fields['to']} yet, which is still lit "
                    f"by {names[holder]}"
                )
    for position, row in row_on.items():
        if position != positions[row]:
            raise WrongSolution(
                f"{plan.source}: the steps leave wavelength {names[row]} on {table.grid.names[position]}, but it is "
                f"planned on {table.grid.names[positions[row]]}"
            )


def _checked_purchases(problem: Problem, plan: StatedPlan) -> Money | None:
    """Checks what is to be bought. Of equally cheap cards for the given channels, it assumes the planner's choice."""
    states_given_counts = any("given_count" in part.fields for part in plan.parts or ())
    if plan.to_buy is None and not states_given_counts:
        return None
    table = problem.table
    installed = Counter(PartKey(card.card, card.first, card.last, card.price) for card in installed_plan(problem).cards)
    if plan.parts is not None:
        listed = count_parts(plan.parts, "given_count", table)
        for part in (*installed, *listed):
            if installed[part] != listed[part]:
                raise WrongSolution(
                    f"{plan.source}: the parts list {listed[part]} of {part} as given, but the cheapest cards for the "
                    f"given channels have {installed[part]}"
                )
    missing = Counter(card.part(table) for card in plan.cards) - installed
    to_buy = sum(count * (part.price or Decimal(0)) for part, count in missing.items())
    if plan.to_buy not in (None, to_buy):
        raise WrongSolution(
            f"{plan.source}: the cards to buy cost {plain_amount(to_buy)}, not the stated {plan.to_buy}"
        )
    return to_buy
