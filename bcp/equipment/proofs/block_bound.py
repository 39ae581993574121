"""A lower bound from a linear programme over short blocks of channels.

A plan shares the wavelengths out among the blocks, and each station buys cards for the patterns that it gets. Let the
two sides choose apart, and *charge* each pattern a price:

- Each block takes whichever wavelengths it likes. It pays the charges for their patterns, less a *refund* for each.
- Each station takes whichever patterns hold its number of demands. It pays for its cards, less those charges.

In a real plan both sides choose alike and each wavelength is taken once, so the charges cancel. Hence what the blocks
and the stations pay at least, plus the refunds, is at most that plan's cost, whatever the charges and refunds are.
A limit on moves works in the same way: the blocks pay for each move, and the moves allowed are paid back.

That sum is computed in integers. HiGHS only looks for good charges, so its rounding cannot make the bound too high.
It is told of the cheapest choices found so far, and proposes new charges near the best ones. This is column generation
with the boxstep method of Marsten, Hogan and Blankenship (1975).

A station's charge is a weighted sum of the pattern's prices in a few price lists. So a station that is likely to buy a
wide multiplexer is charged little for its patterns, and the programme finds out which stations those are.
"""

from collections.abc import Callable
from copy import copy
from decimal import Decimal
from functools import cache
from itertools import product
from operator import mul
from typing import NamedTuple

import numpy as np

from bcp.compilation import kernel
from bcp.equipment.inputs.card_table import CardKind, CardTable
from bcp.equipment.inputs.channels import ChannelGrid, Notation
from bcp.equipment.inputs.problem import Problem
from bcp.equipment.proofs.blocks import (
    NEVER,
    Block,
    Fillings,
    Floats,
    Integers,
    Kinds,
    Shape,
    count_halves,
    cover_patterns,
    cut_grid,
    pattern_prices,
    price_list_widths,
)
from bcp.instance import Instance
from bcp.prices import PriceList

_BLOCK_SIZES = (4, 8)
_ONE = 2**34  # the price of the dearest card
# Within these limits, no sum leaves 64 bits.
_MOST_WEIGHT = 2.0
_MOST_REFUND = 2.0**16

# Work is counted in about nanoseconds of a slow core, by size alone.
_MOST_WORK_A_STEP = 15 * 10**8
_FEWEST_STEPS = 20  # if there is no time for these, the bound stays too low to be worth a start
_MOST_CELLS = 5 * 10**7  # halves times stations, which are kept in memory
_MOST_VARIABLES = 1500

_FIRST_REACH = 0.05  # how far a step may change a refund, as a share of what a wavelength costs
_FIRST_WEIGHT_REACH = 0.1  # how far it may change a weight
_CUTS_A_KIND = 8  # that a step adds
_IDLE_STEPS = 5  # after which a cut is dropped
_MOST_STEPS_IN_VAIN = 30  # as when there is never work enough to find the cheapest fillings
_CLOSE_ENOUGH = 1e-6


class Variables(NamedTuple):
    """The programme's variables, in prices of the dearest card. They are views of one flat array."""

    refunds: Floats  # by kind of row
    weights: Floats  # by type of station and price list
    move_charge: Floats  # one number
    blocks: Floats  # by shape: what such a block pays at least
    stations: Floats  # by type: what such a station pays at least


class Cuts(NamedTuple):
    """Each choice of a block or a station limits the variables: `rows @ variables <= limits`."""

    rows: Floats
    limits: Floats


class _Arcs(NamedTuple):
    """A station's choices, block by block. A *node* is a boundary of blocks, with how far the cards reach beyond it."""

    source: Integers
    target: Integers
    block: Integers
    pattern: Integers  # counted through all shapes
    demands: Integers
    pinned: Integers  # the pattern's bits for the block's pinned channels
    price: Integers


class _Climbed(NamedTuple):
    programme: "BlockProgramme"
    best_variables: Floats


class _KnownCuts:
    """The cuts found so far. One that has not been tight for some steps is dropped, to keep the programme small."""

    def __init__(self, cuts: Cuts) -> None:
        self.cuts = cuts
        self._idle_steps = np.zeros(len(cuts.limits), dtype=np.int64)

    def update(self, proposal: Floats, new: Cuts) -> None:
        rows, limits = self.cuts
        is_tight = limits - rows @ proposal < 1e-9
        idle_steps = np.where(is_tight, 0, self._idle_steps + 1)
        kept = idle_steps < _IDLE_STEPS
        self.cuts = Cuts(np.concatenate([rows[kept], new.rows]), np.concatenate([limits[kept], new.limits]))
        self._idle_steps = np.concatenate([idle_steps[kept], np.zeros(len(new.limits), dtype=np.int64)])


def raise_bound(problem: Problem, bound: int, work: float, must_stop: Callable[[int], bool]) -> int:
    """Returns a bound no lower than this one, in whole price units. `must_stop` is asked with the best so far."""
    if not problem.needs.any():
        return bound
    # A bound for any number of moves holds under a limit too, and takes far less work. So that case comes first.
    unlimited = copy(problem)
    unlimited.max_moves = None
    cases = [unlimited] if problem.max_moves is None else [unlimited, problem]

    latest: dict[Problem, _Climbed] = {}
    for size, case in product(_BLOCK_SIZES, cases):
        earlier = latest.get(case)
        blocks = cut_grid(case, size)
        # Larger blocks start from where the smaller ones ended, and gain nothing if the grid is cut as before.
        can_build_on_earlier = earlier is not None and blocks != earlier.programme.blocks
        if must_stop(bound) or (size > _BLOCK_SIZES[0] and not can_build_on_earlier):
            continue
        work_to_describe = _work_to_describe(case, size)
        if work_to_describe > work / 4 or not _can_list(_most_halves(case, blocks), case, work):
            continue
        work -= work_to_describe
        programme = BlockProgramme(case, size, work)
        if not programme.is_affordable():
            continue
        start = programme.first_guess(bound) if earlier is None else programme.carried_over(*earlier)
        bound, best_variables = _climb(programme, start, bound, must_stop)
        latest[case] = _Climbed(programme, best_variables)
        work = programme.work_left
    return bound


def _most_halves(problem: Problem, blocks: list[Block]) -> int:
    """Counts the halves of the block that has the most. Whatever the shapes turn out to be, those must be listed."""
    kinds = Kinds.of(problem)
    groups = problem.groups()
    return max(sum(count_halves(kinds, groups, *half) for half in block.halves) for block in blocks)


def _work_to_describe(problem: Problem, size: int) -> int:
    """Estimates the work of listing the stations' choices in all blocks.

    The choices grow with how far the cards that enter a block may reach.
    """
    choices = 0
    for boundary in range(0, problem.channels, size):
        reaches = 1 + len({band.end for band in problem.wide if band.first < boundary < band.end})
        choices += reaches * (reaches + size) * 2**size
    return 500 * choices + 300 * len(problem.bands) * problem.channels // size


def _can_list(halves: int, problem: Problem, work: float) -> bool:
    """Whether so many halves fit into memory, and the work suffices for the fewest steps over them."""
    cells = halves * max(problem.instance.n, 16)
    return cells <= _MOST_CELLS and _FEWEST_STEPS * 10 * cells <= work


def _climb(
    programme: "BlockProgramme", centre: Floats, bound: int, must_stop: Callable[[int], bool]
) -> tuple[int, Floats]:
    """Improves the variables from `centre` for as long as there is time. Returns the bound and the best variables."""
    reach = programme.first_reach(bound)
    lowest, highest = programme.ranges()
    best, first_cuts = programme.evaluate(centre, is_proposal=False)
    known = _KnownCuts(first_cuts)
    steps_left = _MOST_STEPS_IN_VAIN
    bound = max(bound, programme.in_units(best))
    while not must_stop(bound) and programme.work_left > 0 and steps_left:
        steps_left -= 1
        box = np.column_stack([np.maximum(centre - reach, lowest), np.minimum(centre + reach, highest)])
        proposal = _propose(programme.gains, known.cuts, box)
        programme.work_left -= 3 * 10**6 + 3 * np.count_nonzero(known.cuts.rows) * len(centre)
        if proposal is None:
            break
        promised = proposal @ programme.gains * _ONE - best
        if promised <= _CLOSE_ENOUGH * abs(best):
            break
        value, new_cuts = programme.evaluate(proposal, is_proposal=True)
        known.update(proposal, new_cuts)
        if value - best > promised / 2:  # the known choices foretell the bound well, so take longer steps
            reach *= 1.5
        elif best - value > promised:
            reach *= 0.7
        if value > best:
            best = value
            centre = proposal
            steps_left = _MOST_STEPS_IN_VAIN
            bound = max(bound, programme.in_units(best))
    return bound, centre


def _propose(gains: Floats, cuts: Cuts, box: Floats) -> Floats | None:
    """The best variables in the box, if the known choices were the only ones."""
    from scipy.optimize import linprog  # slow to import, and a small case is proven without it

    solved = linprog(-gains, cuts.rows, cuts.limits, bounds=box, method="highs-ds", options={"presolve": False})
    return np.clip(solved.x, *box.T) if solved.success else None


@cache
def warm_up_bound() -> None:
    """Load scipy and the kernels."""
    table = CardTable(
        "", [CardKind("", Decimal(1), (1, 3), 2)], ChannelGrid([[1, 2], [3, 4]], Notation()), PriceList.of([1]), []
    )
    raise_bound(Problem(Instance(np.eye(3), [1]), table), 1, np.inf, lambda _: False)


class BlockProgramme:
    """The linear programme for one size of block.

    Stations with as many demands, and the same ones among the pinned wavelengths, are of one *type*.
    """

    def __init__(self, problem: Problem, size: int, work: float) -> None:
        self.problem = problem
        self.kinds = Kinds.of(problem)
        self.blocks = cut_grid(problem, size)
        self.widths = price_list_widths(problem, size)
        self.work_left = work
        self._work_a_step = min(_MOST_WORK_A_STEP, work)
        self._dearest = max(band.price for band in problem.bands)
        # Rounded down, which keeps the bound a bound.
        self._bands = [band._replace(price=band.price * _ONE // self._dearest) for band in problem.bands]
        self._demands = problem.needs.sum(axis=0)
        traits = np.column_stack([self._demands, problem.needs[list(problem.pins)].T])
        _, self._examples, type_of, self._type_counts = np.unique(
            traits, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self._type_of = type_of.ravel()
        self._shapes, self._shape_of = self._find_shapes()
        self._prices = np.hstack([shape.prices for shape in self._shapes]) / _ONE
        self._arcs, self._pinned_bits = self._list_arcs()
        weights = np.zeros(len(self._examples) * len(self.widths))
        moves = [-(problem.max_moves or 0)]
        self.gains = np.concatenate([self.kinds.counts, weights, moves, np.bincount(self._shape_of), self._type_counts])
        """What each variable adds to the bound."""

    def _find_shapes(self) -> tuple[list[Shape], list[int]]:
        """Returns the shapes, and which of them each block has. Blocks that pose the same choice share a shape."""
        groups = self.problem.groups()
        shapes = dict[object, Shape]()
        keys = []
        for block in self.blocks:
            first, middle, end = block
            prices = pattern_prices(self._bands, self.widths, first, end)
            own_groups = groups[first:end]
            if self.problem.max_moves is None:  # then it only matters which channels share a group, and not which group
                own_groups = [own_groups.index(group) for group in own_groups]
            pinned_kinds = [self.kinds.pinned.get(position) for position in range(first, end)]
            key = (prices.tobytes(), middle - first, *own_groups, *pinned_kinds)
            keys.append(key)
            if key not in shapes:
                left, right = (pattern_prices(self._bands, self.widths, *half) for half in block.halves)
                shapes[key] = Shape(block, 0, prices, (left, right), self.kinds, groups)
            shapes[key].count += 1
        index_of = {key: index for index, key in enumerate(shapes)}
        return list(shapes.values()), [index_of[key] for key in keys]

    def _list_arcs(self) -> tuple[_Arcs, Integers]:
        """Returns the arcs; and, by type and block, the bits that a pattern must have for the pinned channels."""
        offsets = np.cumsum([0, *(shape.prices.shape[1] for shape in self._shapes)]).tolist()
        nodes = {(0, 0): 0}
        arcs = []
        pinned_bits = np.zeros((len(self._examples), len(self.blocks)), dtype=np.int64)
        for block, (first, _, end) in enumerate(self.blocks):
            pins = {
                1 << position - first: kind for position, kind in self.kinds.pinned.items() if first <= position < end
            }
            for bit, kind in pins.items():
                pinned_bits[self.kinds.needs[kind, self._examples] > 0, block] += bit
            cards = [band[:3] for band in self._bands if first <= band.first < end]
            for reach in [reach for boundary, reach in nodes if boundary == first]:
                for (pattern, further), price in cover_patterns(cards, first, end, reach).items():
                    source = nodes[first, reach]
                    target = nodes.setdefault((end, further), len(nodes))
                    entry = offsets[self._shape_of[block]] + pattern
                    arcs.append((source, target, block, entry, pattern.bit_count(), pattern & sum(pins), price))
        return _Arcs(*np.array(arcs, dtype=np.int64).T.copy()), pinned_bits

    def is_affordable(self) -> bool:
        halves = sum(
            count_halves(self.kinds, shape.groups, *half) for shape in self._shapes for half in shape.block.halves
        )
        for_stations = _FEWEST_STEPS * len(self._arcs.price) * int(self._demands[self._examples].sum())
        return len(self.gains) <= _MOST_VARIABLES and _can_list(halves, self.problem, self.work_left - for_stations)

    def split(self, variables: Floats) -> Variables:
        types = len(self._examples)
        sizes = len(self.kinds.counts), types * len(self.widths), 1, len(self._shapes)
        refunds, weights, *others = np.split(variables, np.cumsum(sizes))
        return Variables(refunds, weights.reshape(types, -1), *others)

    def first_guess(self, bound: int) -> Floats:
        """Returns variables to start from, whose refunds share this bound out by demands."""
        variables = np.zeros(len(self.gains))
        guess = self.split(variables)
        guess.refunds[:] = self.kinds.needs.sum(axis=1) * (bound / self._dearest / self._demands.sum())
        guess.weights[:] = 1 / len(self.widths)
        return variables

    def carried_over(self, smaller: "BlockProgramme", best_variables: Floats) -> Floats:
        """Returns variables to start from, taken from those that were best for smaller blocks."""
        variables = np.zeros(len(self.gains))
        guess = self.split(variables)
        best = smaller.split(best_variables)
        guess.refunds[:] = best.refunds
        guess.move_charge[:] = best.move_charge
        for width, weights in zip(smaller.widths, best.weights.T, strict=True):
            guess.weights[:, np.searchsorted(self.widths, width)] += weights
        return np.clip(variables, *self.ranges())

    def first_reach(self, bound: int) -> Floats:
        """How far each variable may change in one step."""
        variables = np.full(len(self.gains), np.inf)
        reach = self.split(variables)
        reach.refunds[:] = reach.move_charge[:] = _FIRST_REACH * bound / self._dearest / self.problem.instance.m
        reach.weights[:] = _FIRST_WEIGHT_REACH
        return variables

    def ranges(self) -> tuple[Floats, Floats]:
        lowest = np.full(len(self.gains), -np.inf)
        highest = np.full(len(self.gains), np.inf)
        low = self.split(lowest)
        high = self.split(highest)
        low.refunds[:] = -_MOST_REFUND
        low.weights[:] = 0
        low.move_charge[:] = 0
        high.refunds[:] = _MOST_REFUND
        high.weights[:] = _MOST_WEIGHT
        high.move_charge[:] = _MOST_REFUND
        return lowest, highest

    def in_units(self, value: int) -> int:
        """Converts a value to whole price units. It is rounded up, since every plan costs whole units."""
        return min(-(-value * self._dearest // _ONE), self.problem.penalty)

    def evaluate(self, variables: Floats, is_proposal: bool) -> tuple[int, Cuts]:
        """The exact bound at these charges and refunds, and the cuts of the cheapest choices.

        A proposal says what the known fillings cost, so only cheaper ones need be looked for.
        """
        at = self.split(variables)
        refunds = (at.refunds * _ONE).astype(np.int64)
        move_charge = int(at.move_charge[0] * _ONE)
        value, cuts = self._let_stations_choose(at.weights)
        value += sum(map(mul, refunds.tolist(), self.kinds.counts.tolist()))
        value -= move_charge * (self.problem.max_moves or 0)
        work_a_shape = self._work_a_step / len(self._shapes)
        rows = [cuts.rows]
        weights = at.weights[self._type_of]
        for index, shape in enumerate(self._shapes):
            under = int(at.blocks[index] * _ONE) if is_proposal else NEVER
            fillings = shape.cheapest_fillings(weights, refunds, move_charge, under, work_a_shape)
            value += shape.count * fillings.least
            self.work_left -= fillings.work + 10**6
            rows.append(self._block_cuts(index, fillings))
        all_rows = np.vstack(rows)
        return value, Cuts(all_rows, np.pad(cuts.limits, (0, len(all_rows) - len(cuts.limits))))

    def _let_stations_choose(self, weights: Floats) -> tuple[int, Cuts]:
        """What all stations pay, and a cut for each type."""
        charges = np.hstack([shape.charges(weights) for shape in self._shapes])
        arcs = self._arcs
        paid = 0
        cuts = Cuts(np.zeros((len(weights), len(self.gains))), np.zeros(len(weights)))
        for index, station in enumerate(self._examples):
            cheapest = np.full((arcs.target[-1] + 1, self._demands[station] + 1), NEVER)
            path = np.zeros(len(self.blocks), dtype=np.int64)
            _cheapest_path(arcs, charges[index], self._pinned_bits[index], cheapest, np.zeros_like(cheapest), path)
            self.work_left -= len(arcs.price) * cheapest.shape[1] + 10**5
            paid += int(cheapest[-1, -1]) * int(self._type_counts[index])
            row = self.split(cuts.rows[index])
            row.stations[index] = 1
            row.weights[index] = self._prices[:, arcs.pattern[path]].sum(axis=1)
            cuts.limits[index] = arcs.price[path].sum() / _ONE
        return paid, cuts

    def _block_cuts(self, index: int, fillings: Fillings) -> Floats:
        """Returns the cuts of the cheapest fillings that hold each kind of row.

        The cheapest fillings of all would hold the same few kinds again and again.
        """
        shape = self._shapes[index]
        each = max(round(_CUTS_A_KIND * shape.count / len(self.blocks)), 1)
        holding = ((fillings.kinds == kind).any(axis=1) for kind in range(len(self.kinds.counts)))
        chosen = np.unique(np.concatenate([np.flatnonzero(holds)[:each] for holds in holding]))
        chosen = chosen[: 4 * _CUTS_A_KIND * shape.count]
        rows = np.zeros((len(chosen), len(self.gains)))
        for row, filling in zip(map(self.split, rows), chosen, strict=True):
            np.add.at(row.refunds, fillings.kinds[filling], 1)
            np.subtract.at(row.weights, self._type_of, shape.prices[:, fillings.patterns[filling]].T / _ONE)
            row.move_charge[0] = -fillings.moves[filling]
            row.blocks[index] = 1
        self.work_left -= 50_000 * len(chosen)
        return rows


@kernel
def _cheapest_path(
    arcs: _Arcs, charges: Integers, pinned_bits: Integers, cheapest: Integers, via: Integers, path: Integers
) -> None:
    """Finds a station's cheapest choices, and writes the arc for each block into `path`.

    `cheapest` and `via` are work space, by node and number of demands so far.
    """
    cheapest[0, 0] = 0
    demands = cheapest.shape[1] - 1
    for arc in range(len(arcs.price)):
        if arcs.pinned[arc] == pinned_bits[arcs.block[arc]]:
            source = arcs.source[arc]
            target = arcs.target[arc]
            more = arcs.demands[arc]
            price = arcs.price[arc] - charges[arcs.pattern[arc]]
            for before in range(demands + 1 - more):
                paid = cheapest[source, before]
                if paid < NEVER and paid + price < cheapest[target, before + more]:
                    cheapest[target, before + more] = paid + price
                    via[target, before + more] = arc
    node = len(cheapest) - 1
    if cheapest[node, demands] == NEVER:  # no cards cover this station
        return
    for block in range(len(path) - 1, -1, -1):
        arc = via[node, demands]
        path[block] = arc
        node = arcs.source[arc]
        demands -= arcs.demands[arc]
