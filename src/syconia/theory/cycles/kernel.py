"""Machine code that follows a solution, and how a small change to its start is carried along it.

Continuous time is stepped by Dormand and Prince's pair of orders 5 and 4.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
from operator import add
from typing import NamedTuple

from syconia.language.expression import TIME, ZERO, Expr, name
from syconia.native import maths
from syconia.native.code import Code
from syconia.native.compiler import Compiled
from syconia.native.emit import Emitter
from syconia.native.values import POINTER, REAL, WORD, Memory, Value, Variable

# The fields of the settings.
TOLERANCE, LONGEST, STRIDE, COLUMNS, BUDGET, ROOM, SEASONAL, STEPS, OUTCOME = range(9)
FINISHED, SPENT, STUCK = range(3)
NO_SEASONS, WHOLE_SEASONS, EVERY_PIECE = range(3)  # for SEASONAL: what is always recorded
HEADER = 2  # of a record: the number of its start, and the time since then

_MOMENTS = (0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
_WEIGHTS = (
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERRORS = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
WORK = len(_MOMENTS) + 2  # vectors of scratch memory


class Law(NamedTuple):
    """Rates of change, or else the state after a leap, such as a generation or a harvest."""

    results: tuple[Expr, ...]
    slopes: tuple[tuple[Expr, ...], ...]  # of each result: in each coordinate, and then in the varied parameter


@lru_cache(maxsize=16)
def compiled(laws: tuple[Law, ...], coordinates: tuple[str, ...], constants: tuple[str, ...]) -> Compiled:
    """The first law gives rates, and the others leaps. The constants begin with the two parts of each allowed error."""
    code = Code()
    for number, law in enumerate(laws):
        with code.function(f"law{number}", [POINTER, REAL, POINTER, POINTER, WORD]) as arguments:
            _emit_law(law, coordinates, constants, *arguments)
    with code.function("main", [POINTER, WORD, POINTER, WORD, POINTER, POINTER, POINTER, POINTER], WORD) as arguments:
        starts, count, pieces, piece_count, *memories = arguments
        _Follower(len(coordinates), len(laws), *memories).emit(starts, count, pieces, piece_count)
    return Compiled(code)


def _emit_law(
    law: Law,
    coordinates: Sequence[str],
    constants: Sequence[str],
    state: Memory,
    time: Value,
    values: Memory,
    result: Memory,
    columns: Value,
) -> None:
    code = Code.of(state)
    n = len(coordinates)
    inputs: dict[Expr, Callable[[], Value]] = {name(TIME): lambda: time}
    for memory, keys in ((state, coordinates), (values, constants)):
        inputs |= {name(key): partial(memory.__getitem__, place) for place, key in enumerate(keys)}
    emitter = Emitter(code, 1, inputs)
    for row, expr in enumerate(law.results):
        result[row] = emitter.real(expr)
    with code.when(columns > 0):
        slopes = [{at: emitter.real(own) for at, own in enumerate(row) if own is not ZERO} for row in law.slopes]
        with code.each(0, columns) as column:
            first = (column + 1) * n
            change = [state[first + place] for place in range(n)]
            change.append(column.equals(n).choose(1, 0))
            for row, entries in enumerate(slopes):
                result[first + row] = sum((slope * change[at] for at, slope in entries.items()), time.like(0))


class _Follower:
    """A start is its span and then its state. A piece is its beginning, its length and the number of its law.

    With seasons, the span counts passes through all the pieces. Without, it is the length of the only one.
    """

    def __init__(self, n: int, laws: int, values: Memory, settings: Memory, records: Memory, work: Memory) -> None:
        self.code = code = Code.of(values)
        self.n = n
        self.laws = laws
        self.values = values
        self.settings = settings
        self.records = records
        self.columns = settings[COLUMNS].to_word()
        self.width = (self.columns + 1) * n
        self.state = work
        self.trial = work.at(self.width)
        self.stages = work.at(self.width * 2)
        self.written = Variable(code.word(0))
        self.number = Variable(code.constant(0))
        self.step = Variable(code.constant(1))
        self.unrecorded = Variable(code.constant(0))

    def emit(self, starts: Memory, count: Value, pieces: Memory, piece_count: Value) -> None:
        code = self.code
        seasonal = self.settings[SEASONAL].differs(NO_SEASONS)
        with code.each(0, count) as number:
            start = starts.at(number * (self.n + 1))
            self._begin(number, start.at(1))
            elapsed = Variable(code.constant(0))
            with code.each(0, seasonal.choose(start[0], 1).to_word()), code.each(0, piece_count) as index:
                piece = pieces.at(index * 3)
                length = seasonal.choose(piece[1], start[0])
                for law in code.cases(piece[2].to_word(), self.laws):
                    if law:
                        self._leap(law, piece[0], elapsed.get() + length)
                    else:
                        self._flow(piece[0], length, elapsed.get())
                elapsed.set(elapsed.get() + length)
                with code.when(self.settings[SEASONAL].equals(EVERY_PIECE) | index.equals(piece_count - 1)):
                    self._record(elapsed.get())
        self._end(FINISHED)

    def _begin(self, number: Value, start: Memory) -> None:
        code = self.code
        self.number.set(number.to_real())
        with code.each(0, self.width) as place:
            self.state[place] = 0
        with code.each(0, self.n) as place:
            self.state[place] = start[place]
            with code.when(self.columns > 0):
                self.state[(place + 1) * self.n + place] = 1

    def _end(self, outcome: int) -> None:
        self.settings[OUTCOME] = outcome
        self.code.give(self.written.get())

    def _record(self, elapsed: Value) -> None:
        with self.code.when(self.written.get().to_real() >= self.settings[ROOM], likely=False):
            self._end(SPENT)
        record = self.records.at(self.written.get() * (self.width + HEADER))
        record[0] = self.number.get()
        record[1] = elapsed
        self._copy(self.state, record.at(HEADER))
        self.written.set(self.written.get() + 1)
        self.unrecorded.set(0)

    def _record_if_due(self, elapsed: Value) -> None:
        self.unrecorded.set(self.unrecorded.get() + 1)
        with self.code.when(self.unrecorded.get() >= self.settings[STRIDE]):
            self._record(elapsed)

    def _copy(self, source: Memory, target: Memory) -> None:
        with self.code.each(0, self.width) as place:
            target[place] = source[place]

    def _spend(self) -> None:
        self.settings[STEPS] = self.settings[STEPS] + 1
        with self.code.when(self.settings[STEPS] > self.settings[BUDGET], likely=False):
            self._end(SPENT)

    def _leap(self, law: int, time: Value, elapsed: Value) -> None:
        self._spend()
        self.code.call(f"law{law}", self.state, time, self.values, self.trial, self.columns)
        self._copy(self.trial, self.state)
        self._record_if_due(elapsed)

    def _flow(self, beginning: Value, length: Value, before: Value) -> None:
        code = self.code
        done = Variable(code.constant(0))
        # A rate may jump at either end of the piece, and must be taken from the inside.
        margin = 1e-13 * (beginning + length).at_most(1e12)
        earliest, latest = beginning + margin, beginning + length - margin
        with code.loop() as leave_if:
            leave_if(done.get() >= length)
            self._spend()
            left = length - done.get()
            wanted = self.step.get().at_most(self.settings[LONGEST])
            step = wanted.at_most(left)
            self._try(beginning + done.get(), step, earliest, latest)
            error = self._error(step)
            growth = (0.9 * maths.exp(-0.1 * maths.log(error + 1e-30))).at_most(4).at_least(0.2)
            following = step * (error < math.inf).choose(growth, 0.2)
            is_cut_short = (step < wanted) & (error <= 1)
            self.step.set(is_cut_short.choose(wanted, following))
            with code.when(error <= 1):
                self._copy(self.trial, self.state)
                done.set((step < left).choose(done.get() + step, length))
                self._record_if_due(before + done.get())
            with code.when(self.step.get() < (1e-15 * done.get()).at_least(1e-200), likely=False):
                self._end(STUCK)

    def _try(self, time: Value, step: Value, earliest: Value, latest: Value) -> None:
        """The last stage is at the new state, which it leaves in `trial`."""
        for stage, (moment, weights) in enumerate(zip(_MOMENTS, _WEIGHTS, strict=True)):
            with self.code.each(0, self.width) as place:
                self.trial[place] = self.state[place] + step * self._combined(weights, place)
            clock = (time + moment * step).at_least(earliest).at_most(latest)
            self.code.call("law0", self.trial, clock, self.values, self.stages.at(self.width * stage), self.columns)

    def _combined(self, weights: Sequence[float], place: Value) -> Value:
        terms = [weight * self.stages[self.width * stage + place] for stage, weight in enumerate(weights) if weight]
        return reduce(add, terms) if terms else self.code.constant(0)

    def _error(self, step: Value) -> Value:
        """Its square, over that allowed. The carried changes may be rougher, and are ignored where they are nan."""
        code = self.code
        total = Variable(code.constant(0))
        with code.each(0, self.n) as place:
            allowed = self.values[place] + self.values[place + self.n] * abs(self.trial[place])
            share = step * self._combined(_ERRORS, place) / allowed
            total.set(total.get() + share * share)
        with code.each(self.n, self.width) as place:
            share = step * self._combined(_ERRORS, place) / (30 * (1 + abs(self.trial[place])))
            total.set(total.get().at_least(share * share))
        return total.get() / (self.settings[TOLERANCE] * self.settings[TOLERANCE])
