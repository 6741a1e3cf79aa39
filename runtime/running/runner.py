"""Apply one direction of a problem to whatever a user passes."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.problem import QUICK, Layout, Problem
from latticewave.planner.schedule import Machine, Schedule, Space
from latticewave.runtime.compiling import native, notes
from latticewave.runtime.running import arrays, layouts
from latticewave.runtime.running.executor import Executor
from latticewave.runtime.running.shortcut import Shortcut
from latticewave.runtime.running.thread_rule import pace

_CALLS_BEFORE_SHORTCUT = 2  # a plan that runs once need not compile it
WORTH_A_KERNEL = 128 << 10  # a smaller array is copied, in a few microseconds, rather than compiled for
_WORTH_SPARE_MEMORY = 1 << 14  # elements
_VARIANTS_KEPT = 8
_QUICK_GROUP, QUICK_GROUP_BYTES = 32, 8 << 10  # the items in a group, and the most that each may have
_spare = arrays.Spare(16 << 20)


class Variant(NamedTuple):
    """What a call needs kernels for. By default, for one C-ordered item at a time."""

    grouped: bool = False
    layout: Layout | None = None
    in_place: bool = False
    pitches: tuple[int, int] | None = None
    """The elements from one batch item to the next in the source and in the target, if either has gaps."""


ITEM, GROUP = Variant(), Variant(grouped=True)


def _decline(x: object, out: object) -> bool:
    return False


class Runner:
    """Checks and converts arrays, splits off the batch, and hands the work to an executor."""

    def __init__(
        self,
        problem: Problem,
        forward: Schedule,
        direction: str,
        machine: Machine,
        item_threads: int = 0,
        quick: bool = False,
    ) -> None:
        """`forward` is the problem's forward schedule, whatever the direction."""
        self._problem, self._direction, self._machine, self._item_threads = problem, direction, machine, item_threads
        self.forward, self._is_backward = forward, direction in ("inverse", "adjoint")
        spaces = forward.domain, forward.codomain
        self.domain, self.codomain = spaces[::-1] if self._is_backward else spaces
        self._is_quick = quick
        self._single: Executor | None = None
        self._variants: dict[Variant, Executor | None] = {}
        self._noted: set[Variant] = set()
        self._shortcut: Shortcut = _decline
        self._alone: Shortcut = _decline
        """Runs one item on this thread if it can. It is `_shortcut` too, unless a loop of calls would take threads."""
        self._single_calls = 0
        self._new_item = partial(
            arrays.allocator(self.codomain.size), self.codomain.shape, np.dtype(self.codomain.dtype)
        )

    @cached_property
    def _schedule(self) -> Schedule:
        return self.forward.towards(self._direction)

    @property
    def threads(self) -> int:
        return self._machine.threads

    @property
    def executor(self) -> Executor:
        """That of one C-ordered item."""
        if self._single is None:
            with native.lock:
                self._single = self._single or Executor(
                    self._schedule, self._machine.threads, self._item_threads, quick=self._is_quick
                )
        return self._single

    def planned(self, variant: Variant) -> Executor | None:
        """The executor of a variant, or None if the problem has no kernels for it. Nothing is compiled yet."""
        if variant == ITEM:
            return self.executor
        try:
            return self._variants[variant]
        except KeyError:
            pass
        with native.lock:
            executor = None
            if schedule := self._variant_schedule(variant):
                directed = schedule.towards(self._direction)
                if variant.pitches:  # the driver steps from item to item by the size of these spaces
                    spaces = zip(variant.pitches, (self.domain, self.codomain), strict=True)
                    domain, codomain = (Space((pitch,), space.dtype) for pitch, space in spaces)
                    directed = replace(directed, domain=domain, codomain=codomain)
                executor = Executor(directed, self._machine.threads, in_place=variant.in_place, quick=self._is_quick)
            if len(self._variants) == _VARIANTS_KEPT:
                del self._variants[next(iter(self._variants))]
            return self._variants.setdefault(variant, executor)

    def _variant_schedule(self, variant: Variant) -> Schedule | None:
        if variant.layout is None and self._is_quick:
            return self._quick_group()
        if variant.layout is None:
            group = self._problem.grouped(self._machine)
            return group[1] if group else None
        # Tuned choices belong to the layout that was timed.
        plan = self._problem.in_place if variant.in_place else self._problem.strided
        return plan(QUICK if self._is_quick else {}, self._machine, variant.layout)

    def _quick_group(self) -> Schedule | None:
        """Small items as one array with a further axis, so that they fill the lanes and share the kernels' calls."""
        samples, results = self.forward.domain, self.forward.codomain
        if samples.nbytes > QUICK_GROUP_BYTES:
            return None
        orders = [tuple(range(len(space.shape) + 1)) for space in (samples, results)]
        layout = Layout((_QUICK_GROUP,), orders[0], orders[1])
        group = self._problem.strided(QUICK, self._machine, layout)
        return group if group and group.cost() < 0.9 * _QUICK_GROUP * self.forward.cost() else None

    def chosen(self, variant: Variant, items: int) -> Executor | None:
        """The executor that is about to run so many items."""
        executor = self.planned(variant)
        if not self._is_quick and variant not in self._noted:
            self._noted.add(variant)
            if self._problem.quick():
                notes.leave(self._problem, (self._direction, *variant))
        return executor

    def __call__(self, x: Any, out: Any) -> NDArray[Any]:
        if out is not None:
            if self._shortcut(x, out):
                return out  # type: ignore[no-any-return]
        elif self._shortcut is not _decline:
            if self._shortcut(x, new := self._new_item()):
                return new
            is_small_item = type(x) is np.ndarray and x.shape == self.domain.shape and x.nbytes < WORTH_A_KERNEL
            if is_small_item and not x.flags.c_contiguous and self._shortcut(x.copy(), new):
                return new
            del new  # or the call would hold two results
        in_a_loop = pace.begin()
        result: NDArray[Any] = out if not in_a_loop and self._alone(x, out) else self._apply(x, out, in_a_loop)
        pace.end(result.nbytes)
        return result

    def _apply(self, x: Any, out: Any, in_a_loop: bool) -> NDArray[Any]:
        batch = arrays.ready_batch(x, out, self.domain, self.codomain)
        if batch is not None:
            self._run(x, out, batch, in_a_loop)
            return out  # type: ignore[no-any-return]
        if hasattr(x, "_through"):  # a stand-in of `fuse`, which records the call
            return x._through(self, out)  # type: ignore[no-any-return]
        source, batch = arrays.checked_input(x, self.domain)
        space = self.codomain
        result = arrays.new_output(batch, space) if out is None else arrays.as_output(out, batch, space)
        if source.nbytes >= WORTH_A_KERNEL and self._run_strided(source, result, batch):
            return result
        target = result if out is None or arrays.is_ready(result, space) else arrays.new_output(batch, space)
        if source.size < _WORTH_SPARE_MEMORY or arrays.is_ready(source, self.domain):
            self._run(arrays.readied(source, self.domain), target, batch, in_a_loop)
        else:
            with _spare.array(source.shape, self.domain.dtype) as room:
                self._run(arrays.readied(source, self.domain, room), target, batch, in_a_loop)
        if target is not result:
            result[...] = target
        return result

    def _run(self, source: NDArray[Any], target: NDArray[Any], batch: tuple[int, ...], in_a_loop: bool) -> None:
        """Both arrays are C-ordered, and ready."""
        may_be_in_place = source.nbytes >= WORTH_A_KERNEL and np.may_share_memory(source, target)
        if may_be_in_place and self._run_strided(source, target, batch):
            return
        if batch:
            self._run_batch(source, target, math.prod(batch), in_a_loop)
        elif not (self._shortcut if in_a_loop else self._alone)(source, target):
            executor = self._run_items(source, target, 1, in_a_loop)
            self._single_calls += 1
            if self._single_calls == _CALLS_BEFORE_SHORTCUT:
                with native.lock:
                    self._alone = self._new_shortcut(executor) or _decline
                    self._shortcut = self._alone if executor.threads_in_a_loop(1) == 1 else _decline

    def _new_shortcut(self, executor: Executor) -> Shortcut | None:
        return executor.shortcut()

    def _forget_shortcut(self) -> None:
        self._shortcut = self._alone = _decline
        self._single_calls = 0

    def _run_items(self, source: NDArray[Any], target: NDArray[Any], batch: int, in_a_loop: bool) -> Executor:
        executor = self.chosen(ITEM, batch)
        assert executor is not None
        executor.run(source, target, batch, in_a_loop)
        return executor

    def _run_strided(self, source: NDArray[Any], target: NDArray[Any], batch: tuple[int, ...]) -> bool:
        """Run kernels made for transposed or sliced arrays, or for one array that is both. False if there are none."""
        spaces = self.domain, self.codomain
        found = layouts.arranged(source, target, spaces, self._is_backward, self._problem.takes_gaps)
        executor = found and self.chosen(Variant(False, found.layout, found.in_place, found.pitches), math.prod(batch))
        if not (found and executor):
            return False
        source = arrays.readied(source, self.domain) if found.copies_source else source
        source, target = map(layouts.with_its_gaps, (source, target), found.reaches)
        executor.run(source, target, found.items)
        return True

    def _run_batch(self, source: NDArray[Any], target: NDArray[Any], batch: int, in_a_loop: bool) -> None:
        group = self.chosen(GROUP, batch) if batch > 1 else None
        if group and batch >= (count := group.schedule.domain.size // self.domain.size):
            done = batch - batch % count
            if done < batch and np.may_share_memory(source, target):
                source = source.copy()
            source, target = (np.asarray(array).reshape(batch, -1) for array in (source, target))
            group.run(source[:done], target[:done], batch // count, in_a_loop)
            source, target, batch = source[done:], target[done:], batch - done
        if batch:
            self._run_items(source, target, batch, in_a_loop)
