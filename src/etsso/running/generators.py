"""Making the global generators, `random` and `np.random`, follow the stream of each call.

Seeding them costs more than a small call does. So a run seeds them for its first calls, and from
then on only checks that they stay untouched. Each has a twin in the same state, and one draw from
both shows whether a call has used it.

A process has only one of each, so the calls of a simulator that does use them take turns.
"""

import os
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from etsso.core.arrays import Array
from etsso.running.habits import Habits
from etsso.running.request import Simulator

TRIAL_CALLS = 8  # that are seeded before it is known whether the simulator needs that
COMPARED_CALLS = 1000  # whose last states are compared, to see whether the simulator seeds itself
REPEAT_ONE_IN = 10  # of those; a seed that is drawn from a small range may repeat now and then

# Dask's own threads draw from `random` in these modules, for instance to size up each message.
DASK_MODULES = (
    "dask.sizeof",
    "distributed.comm.core",
    "distributed.protocol.compression",
    "distributed.utils_comm",
)

Seeds = tuple[int, ...]  # four words: two for `random`, and two for `np.random`

# The id of the process, while the code that is running belongs to a call of a simulator.
_calling: ContextVar[int] = ContextVar("calling", default=0)


@dataclass(slots=True)
class _Call:
    seeds: Seeds | None  # None if the generators were not its own from start to end
    takes_turns: bool
    traces: tuple[float, ...] = ()  # of the generators that were used while it ran


class _Generators:
    """The two global generators of this process, and the threads that have borrowed them."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.changed = threading.Condition(self.lock)
        self.calls: dict[int, _Call] = {}  # by thread
        self.queue: dict[int, _Call] = {}  # those that take turns; the first one's turn is next
        self.borrowers: set[int] = set()  # threads that keep them between calls
        self.owners_states: tuple[Any, Any] | None = None
        self.owners_kind: np.random.BitGenerator | None = None
        self.python_twin = random.Random()
        self.numpy_twin = np.random.RandomState()

    def begin(self, call: _Call) -> None:
        thread = threading.get_ident()
        with self.lock:
            if call.takes_turns:
                self.queue[thread] = call
            if self.queue:
                self.changed.wait_for(lambda: self._may_begin(call))
            if self.owners_states is None:
                self._borrow()
            if self.calls:
                for overlapping in (call, *self.calls.values()):
                    overlapping.seeds = None
            elif call.seeds:
                self._seed(call.seeds)
            self.calls[thread] = call

    def _may_begin(self, call: _Call) -> bool:
        if call.takes_turns:
            return not self.calls and next(iter(self.queue.values())) is call
        return not self.queue

    def end(self) -> None:
        """End this thread's call. It is safe to call if Ctrl-C has cut `begin` or `end` short."""
        thread = threading.get_ident()
        with self.lock:
            if thread in self.calls:
                traces = self._traces()
                for call in self.calls.values():  # any of them may have drawn
                    call.traces = traces or call.traces
                del self.calls[thread]
            if self.queue:
                self.queue.pop(thread, None)
                self.changed.notify_all()
            if not (self.borrowers or self.calls or self.queue):
                self._give_back()

    def has_one_user(self) -> bool:
        """Whether this thread has borrowed them, and no other."""
        is_alone = len(self.borrowers) == 1 and threading.get_ident() in self.borrowers
        return is_alone and self.owners_states is not None and not self.calls

    def were_used(self) -> bool:
        """Whether a call that skipped `begin` has drawn. Beside another call, none can tell."""
        with self.lock:
            return not self.calls and bool(self._traces())

    def _traces(self) -> tuple[float, ...]:
        """The next number of each generator that was used since this was last asked."""
        draws = (random.random(), np.random.random())  # noqa: NPY002
        expected = (self.python_twin.random(), self.numpy_twin.random())
        if draws == expected:
            return ()
        self._seed(_unrelated_seeds())
        return tuple(draw for draw in draws if draw not in expected)

    def _borrow(self) -> None:
        _keep_dask_apart()
        numpy_state: Any = np.random.get_state(legacy=False)  # noqa: NPY002
        if numpy_state["bit_generator"] != "MT19937":  # the caller has set another kind
            self.owners_kind = np.random.get_bit_generator()  # type: ignore[attr-defined, unused-ignore]
            np.random.set_bit_generator(np.random.MT19937())  # type: ignore[attr-defined, unused-ignore]
        self.owners_states = (random.getstate(), numpy_state)
        self._seed(_unrelated_seeds())

    def _give_back(self) -> None:
        if self.owners_kind:
            np.random.set_bit_generator(self.owners_kind)  # type: ignore[attr-defined, unused-ignore]
            self.owners_kind = None
        if self.owners_states:
            random.setstate(self.owners_states[0])
            np.random.set_state(self.owners_states[1])  # noqa: NPY002
            self.owners_states = None

    def _seed(self, seeds: Seeds) -> None:
        python_seed = seeds[0] << 32 | seeds[1]
        random.seed(python_seed)
        self.python_twin.seed(python_seed)
        numpy_seed = np.array(seeds[2:], dtype=np.uint32)
        np.random.seed(numpy_seed)  # noqa: NPY002
        self.numpy_twin.seed(numpy_seed)


def _keep_dask_apart() -> None:
    """Give Dask a generator of its own, or it would take numbers out of a running call's stream."""
    for name in DASK_MODULES:
        names = getattr(sys.modules.get(name), "__dict__", {})
        if names.get("random") is random:
            names["random"] = random.Random()
        if names.get("randint") == random.randint:
            names["randint"] = random.Random().randint


def _unrelated_seeds() -> Seeds:
    """No result depends on these, since a call that draws with them is made again."""
    return tuple(np.frombuffer(os.urandom(16), dtype=np.uint32).tolist())


_generators = _Generators()
if hasattr(os, "register_at_fork"):  # a child has none of the threads that hold the lock
    os.register_at_fork(after_in_child=lambda: _generators.__init__())  # type: ignore[misc]


@contextmanager
def borrowed() -> Iterator[None]:
    """Restore the caller's states once, at the end, and not after each call."""
    if _calling.get() == os.getpid():
        yield
        return
    try:
        _generators.borrowers.add(threading.get_ident())
        yield
    finally:
        _generators.borrowers.discard(threading.get_ident())
        _generators.end()


@contextmanager
def given_back() -> Iterator[None]:
    """Within `borrowed`, let the caller's own code draw from the caller's own states."""
    thread = threading.get_ident()
    if _calling.get() == os.getpid() or thread not in _generators.borrowers:
        yield
        return
    try:
        _generators.borrowers.discard(thread)
        _generators.end()
        yield
    finally:
        _generators.borrowers.add(thread)


def in_a_call() -> bool:
    """Whether the generators already follow the stream of a call that this code may be part of."""
    if _calling.get() == os.getpid():
        return True
    # A simulator's own threads do not inherit its context, and must not wait for its turn to end.
    return bool(_generators.borrowers and _generators.calls)


class Seeded:
    """A simulator whose draws from `random` and `np.random` follow the `rng` of each call.

    Args:
        simulate: The simulator.
        lazily: Whether to stop seeding if the first calls draw from neither. That is faster within
            `borrowed`, but a later call that does draw from them is made twice.

    Attributes:
        habits: What its calls have shown so far.
    """

    def __init__(self, simulate: Simulator, lazily: bool = False) -> None:
        self.simulate = simulate
        self.habits = Habits.NONE
        self._lazily = lazily
        self._pid = os.getpid()
        self._nested = _calling.get() == self._pid  # a run within a call is a part of that call
        self._calls = 0
        self._uses_them = False
        self._seeds_by_trace: dict[float, Seeds] = {}
        self._repeating: set[Seeds] = set()  # those that ended as others had

    def __call__(self, x: Array, n: int, rng: np.random.Generator) -> ArrayLike:
        if self._nested:
            return self.simulate(x, n, rng)
        self._calls += 1
        start = rng.bit_generator.state
        seeded = self._uses_them or not self._lazily or self._calls <= TRIAL_CALLS
        seeds = _seeds_of(rng) if seeded else None
        call = _Call(seeds, self._uses_them)
        result = self._attempt(call, x.copy(), n, rng)
        if seeds and Habits.DRAWS not in self.habits and (call.traces or _seeds_of(rng) != seeds):
            self.habits |= Habits.DRAWS
        if call.traces:
            self._uses_them = True
            if not call.seeds:
                rng = _rewound(rng, start)
                call = _Call(_seeds_of(rng), takes_turns=True)
                result = self._attempt(call, x, n, rng)
            self._compare(call)
            if _seeds_of(rng) == call.seeds:  # the next call with this rng would get them again
                rng.bit_generator.random_raw(4)
        if isinstance(result, Exception):
            raise result
        return result

    def quickly(self, x: Array, n: int, rng: np.random.Generator) -> ArrayLike:
        """The same call, for a run without workers whose `rng` is at the start of its stream.

        It skips the bookkeeping as long as nothing else in the process needs the generators.
        """
        if self._uses_them or self._calls < TRIAL_CALLS or not _generators.has_one_user():
            return self(x, n, rng)
        try:
            _calling.set(self._pid)
            losses = self.simulate(x.copy(), n, rng)
        except Exception:
            if not _generators.were_used():
                raise
        else:
            if not _generators.were_used():
                return losses
        finally:
            _calling.set(0)
        self._uses_them = True
        return self(x, n, _restarted(rng))

    def _attempt(
        self, call: _Call, x: Array, n: int, rng: np.random.Generator
    ) -> ArrayLike | Exception:
        try:
            _generators.begin(call)
            _calling.set(self._pid)
            return self.simulate(x, n, rng)
        except Exception as error:
            return error
        finally:
            _calling.set(0)
            _generators.end()

    def _compare(self, call: _Call) -> None:
        if not call.seeds or len(self._seeds_by_trace) >= COMPARED_CALLS:
            return
        for trace in call.traces:
            if self._seeds_by_trace.setdefault(trace, call.seeds) != call.seeds:
                self._repeating.add(call.seeds)
        if len(self._repeating) >= max(1, len(self._seeds_by_trace) / REPEAT_ONE_IN):
            self.habits |= Habits.SEEDS_GLOBALS


def _seeds_of(rng: np.random.Generator) -> Seeds:
    """They follow from the stream, and leave it where it is."""
    start = rng.bit_generator.state
    seeds = rng.integers(2**32, size=4).tolist()
    rng.bit_generator.state = start
    return tuple(seeds)


def _rewound(rng: np.random.Generator, start: Any) -> np.random.Generator:
    """The generator as it was before a call. Its count of spawned children cannot be set back."""
    if getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0):
        rng = _restarted(rng)
    rng.bit_generator.state = start
    return rng


def _restarted(rng: np.random.Generator) -> np.random.Generator:
    used: Any = rng.bit_generator.seed_seq
    anew = np.random.SeedSequence(used.entropy, spawn_key=used.spawn_key)
    return np.random.Generator(type(rng.bit_generator)(anew))
