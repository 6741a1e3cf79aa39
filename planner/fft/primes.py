"""A DFT whose length has a large prime factor, as a cyclic convolution of a convenient length. With w = exp(±2πi/n):

Rader, for a prime n with primitive root g:  X[g^-k] = x[0] + Σ_j x[g^j]·w^(g^(j−k)), of length n − 1.
Bluestein, with the chirp c[j] = w^(j²/2):   X[k] = c[k]·Σ_j (x[j]·c[j])·conj(c[k−j]), padded to 2n − 1 or more.

So 37 points take a convolution of 36 = 6·6 by Rader, and 47, since 46 = 2·23 is awkward, one of 96 by Bluestein. This
file says what is loaded and stored; the line driver convolves.
"""

from latticewave.planner.fft import radices
from latticewave.planner.fft.driver import LineDriver
from latticewave.planner.fft.factors import Chirp, Factor, PrimeSpectrum
from latticewave.planner.fft.indices import Index, Power, variable
from latticewave.planner.fft.nests import Body, View, copy, mix
from latticewave.planner.lattices.integers import prime_factors

_RADER_RADIX = 17  # two larger prime codelets cost more than Bluestein's padding
_SUM = ((1, 0, 1, 0), (0, 1, 0, 1))


def by_convolution(driver: LineDriver, name: str, n: int, source: View, target: View, sign: int) -> Body:
    """The DFT of length n along the variable `name`. The source and the target may be the same memory."""
    settings = driver.context.settings
    if settings.prime % 2 and prime_factors(n) == [n] and n < 2**31 and prime_factors(n - 1)[-1] <= _RADER_RADIX:
        with driver.context.scope(f"Rader: {n} by a convolution of length {n - 1}"):
            return _rader(driver, name, n, source, target, sign)
    length = radices.padded_length(n, settings.radix, driver.granule)
    with driver.context.scope(f"Bluestein: {n} by a convolution of length {length}"):
        chirp = Chirp((variable(name),), sign, n)
        line, span, body, _ = driver.convolution(name, length, n, PrimeSpectrum((variable(name),), sign, n, length))
        zeros = mix(span - n, [], [line.at({name: variable(name) + n})], ((), ()))
        return driver.run(name, [copy(n, source.times(chirp), line), zeros], body, [copy(n, line, target.times(chirp))])


def there_and_back(driver: LineDriver, name: str, n: int, source: View, gain: Factor, target: View) -> Body:
    """The forward DFT, a product with the gain, and the backward DFT, for a length with a large prime factor."""
    with driver.context.scope():
        spectrum = driver.scratch({name: n})
        there = by_convolution(driver, name, n, source, spectrum.times(gain), -1)
        return there + by_convolution(driver, name, n, spectrum, target, 1)


def _rader(driver: LineDriver, name: str, p: int, source: View, target: View, sign: int) -> Body:
    zero, first = {name: Index()}, driver.scratch({})
    up, down = ({name: Index(((Power(variable(name), p, way), 1),))} for way in (1, -1))
    spectrum = PrimeSpectrum((variable(name),), sign, p, p - 1)
    line, _, body, total = driver.convolution(name, p - 1, p - 1, spectrum, summed=True)
    load = copy(1, source.at(zero), first), copy(p - 1, source.at(up), line)
    store = mix(1, [first, total], [target.at(zero)], _SUM), mix(p - 1, [first, line], [target.at(down)], _SUM)
    return driver.run(name, load, body, store)
