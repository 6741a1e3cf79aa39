"""Python loops and calls whose arguments are sums, and the hoisting of what those have in common.

A part of a sum that several calls share is named in the outermost loop that can compute it, which keeps the source
short and quick to compile: `f(target + 512*i + 64*j)` and `g(target + 512*i)` both use `target_a = target + 512*i`.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import NamedTuple


class Term(NamedTuple):
    """weight·text, where the innermost loop that the text depends on has this depth."""

    depth: int
    text: str
    weight: int


@dataclass(frozen=True)
class Sum:
    base: str
    terms: tuple[Term, ...] = ()
    constant: int = 0

    def outside(self, depth: int) -> "Sum":
        return Sum(self.base, tuple(term for term in self.terms if term.depth <= depth))

    def __str__(self) -> str:
        parts = [(text if abs(weight) == 1 else f"{abs(weight)} * {text}", weight) for _, text, weight in self.terms]
        parts += [(str(abs(self.constant)), self.constant)] * bool(self.constant)
        rest = "".join(f" {'-' if sign < 0 else '+'} {text}" for text, sign in parts)
        return (self.base + rest).removeprefix(" + ").lstrip() or "0"


@dataclass(frozen=True)
class Statement:
    """A loop if it has a variable, a call if it has a codelet, and otherwise an assignment of its one argument."""

    variable: str = ""
    count: str = ""
    body: tuple["Statement", ...] = ()
    codelet: str = ""
    arguments: tuple[Sum, ...] = ()
    name: str = ""


def _arguments(body: tuple[Statement, ...]) -> Iterator[Sum]:
    for statement in body:
        yield from statement.arguments
        yield from _arguments(statement.body)


def _renamed(body: tuple[Statement, ...], names: Mapping[Sum, str], depth: int) -> tuple[Statement, ...]:
    def shortened(value: Sum) -> Sum:
        name = names.get(head := value.outside(depth))
        return Sum(name, value.terms[len(head.terms) :], value.constant) if name else value

    return tuple(
        replace(s, arguments=tuple(map(shortened, s.arguments)), body=_renamed(s.body, names, depth)) for s in body
    )


def hoisted(body: tuple[Statement, ...], depth: int, taken: Mapping[str, int] | None = None) -> tuple[Statement, ...]:
    """The body of a loop of this depth, with its shared parts named. The terms of each sum are in order of depth."""
    used, names = Counter(taken or {}), {}
    for head, uses in Counter(value.outside(depth) for value in _arguments(body)).items():
        if head.terms and uses > 1:
            stem = head.base.partition("_")[0] or "position"
            # Numba names its temporaries by appending digits, so a name that extends another by digits can collide.
            names[head] = f"{stem}_{'z' * (used[stem] // 25)}{ascii_lowercase[used[stem] % 25]}"
            used[stem] += 1
    inner = (replace(s, body=hoisted(s.body, depth + 1, used)) for s in _renamed(body, names, depth))
    return (*(Statement(name=name, arguments=(head,)) for head, name in names.items()), *inner)
