"""Index expressions: sums of loop variables, of their digits, and of table look-ups, with integer weights.

`variable("i") * 64 + digit(variable("b"), 8, 4) + 2` stands for 64·i + b // 8 % 4 + 2. Addresses and the exponents of
twiddles are such sums, so that splitting a loop is a substitution in them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lattices import integers

LEG, LANE = "leg", "lane"
"""The two variables that no loop counts: the input or output of a butterfly, and the lane of a vector."""


class Digit(NamedTuple):
    """of // divisor % modulus. A modulus of 0 stands for none."""

    of: "Index"
    divisor: int
    modulus: int


class Power(NamedTuple):
    """g^(sign·of) mod prime, for the least primitive root g. Rader's algorithm visits samples in this order."""

    of: "Index"
    prime: int
    sign: int

    def table(self) -> NDArray[np.int64]:
        p, divisors = self.prime, set(integers.prime_factors(self.prime - 1))
        root = next(g for g in range(2, p) if all(pow(g, (p - 1) // q, p) != 1 for q in divisors))
        powers = np.ones(1, np.int64)
        while len(powers) < p - 1:
            powers = np.concatenate([powers, powers * pow(root, self.sign * len(powers), p) % p])
        return powers[: p - 1]


Atom = str | Digit | Power


@dataclass(frozen=True, slots=True)
class Index:
    """constant + Σ weight·atom."""

    terms: tuple[tuple[Atom, int], ...] = ()
    constant: int = 0

    def __add__(self, other: "Index | int") -> "Index":
        if isinstance(other, int):
            return Index(self.terms, self.constant + other)
        weights = dict(self.terms)
        for atom, weight in other.terms:
            weights[atom] = weights.get(atom, 0) + weight
        return Index(tuple([term for term in weights.items() if term[1]]), self.constant + other.constant)

    def __mul__(self, factor: int) -> "Index":
        return Index(tuple((atom, weight * factor) for atom, weight in self.terms if factor), self.constant * factor)

    def stride(self, name: str) -> int:
        for atom, weight in self.terms:
            if atom == name:
                return weight
        return 0

    def variables(self) -> set[str]:
        found = set()
        for atom, _ in self.terms:
            found |= {atom} if isinstance(atom, str) else atom.of.variables()
        return found

    def substitute(self, values: Mapping[str, "Index"]) -> "Index":
        """Planning spends much of its time here, so the sum is gathered in one dictionary."""
        kept, constant = [], self.constant
        weights: dict[Atom, int] = {}
        for atom, weight in self.terms:
            if isinstance(atom, str):
                if (value := values.get(atom)) is None:
                    kept.append((atom, weight))
                    continue
            elif isinstance(atom, Digit):
                value = digit(atom.of.substitute(values), atom.divisor, atom.modulus)
            else:
                value = Index(((atom._replace(of=atom.of.substitute(values)), 1),))
            constant += value.constant * weight
            for inner, factor in value.terms:
                weights[inner] = weights.get(inner, 0) + factor * weight
        for atom, weight in kept:
            weights[atom] = weights.get(atom, 0) + weight
        return Index(tuple([term for term in weights.items() if term[1]]), constant)

    def merge(self, low: str, high: str, extent: int) -> "Index":
        """This index after two loops have become one: the new `low` counts low + extent·high."""
        if all(isinstance(atom, str) for atom, _ in self.terms) and self.stride(high) == extent * self.stride(low):
            return self.substitute({high: Index()})
        return self.substitute({low: digit(variable(low), 1, extent), high: digit(variable(low), extent, 0)})

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Its value, where the variables are integers or arrays that broadcast."""
        total: Any = self.constant
        for atom, weight in self.terms:
            if isinstance(atom, str):
                value = values[atom]
            elif isinstance(atom, Power):
                value = atom.table()[atom.of.evaluate(values)]
            else:
                value = atom.of.evaluate(values) // atom.divisor
                value = value % atom.modulus if atom.modulus else value
            total = total + weight * value
        return total

    def limits(self, extents: Mapping[str, int]) -> tuple[int, int]:
        """Bounds on its value, where each variable runs from 0 to below its extent. It has no `Digit`."""
        low = high = self.constant
        for atom, weight in self.terms:
            assert not isinstance(atom, Digit)
            reach = weight * ((atom.prime if isinstance(atom, Power) else extents[atom]) - 1)
            low, high = low + min(reach, 0), high + max(reach, 0)
        return low, high

    def period(self, name: str, modulus: int) -> int:
        """An increment of the variable that leaves the value unchanged modulo `modulus`."""
        period = 1
        for atom, weight in self.terms:
            cycle = modulus // math.gcd(modulus, weight)
            if atom == name:
                period = math.lcm(period, cycle)
            elif isinstance(atom, Digit) and cycle > 1:
                cycle = atom.modulus if atom.modulus % cycle else cycle
                period = math.lcm(period, atom.of.period(name, atom.divisor * cycle))
        return period


def variable(name: str) -> Index:
    return Index(((name, 1),))


def weighted(weights: Mapping[str, int]) -> Index:
    return Index(tuple(weights.items()))


def digit(of: Index, divisor: int, modulus: int) -> Index:
    """of // divisor % modulus, with whole multiples of the divisor taken outside or dropped."""
    whole = divisor * (modulus or 1)
    rest = Index(tuple(term for term in of.terms if term[1] % whole), of.constant)
    outside = Index(tuple((atom, weight // divisor) for atom, weight in of.terms if not (modulus or weight % whole)))
    if rest.terms:
        return outside + Index(((Digit(rest, divisor, modulus), 1),))
    return outside + (rest.constant // divisor % modulus if modulus else rest.constant // divisor)
