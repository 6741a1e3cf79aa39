"""What the interpreters of both kinds of wavelet level share."""

import math
from fractions import Fraction

import numpy as np

from latticewave.planner.lifting.steps import Scale


def widened(stage, values):
    """Python integers, or floats of double precision."""
    return values.astype(object if stage.is_integer else np.result_type(values.dtype, np.float64))


def run_steps(stage, steps, channels, moved):
    """Run the steps in the stage's direction. moved(c, offset) is the array k -> c(k + offset)."""
    channels, sign = list(channels), -1 if stage.inverted else 1
    for step in steps if stage.splits else reversed(steps):
        if isinstance(step, Scale):
            if not stage.is_integer:
                channels[step.target] = channels[step.target] * float(step.factor) ** sign
        elif stage.is_integer:
            scale = 2 * math.lcm(*(Fraction(tap.weight).denominator for tap in step.taps))
            total = sum(int(Fraction(w) * scale) * moved(channels[c], offset) for c, offset, w in step.taps)
            result = channels[step.target] = channels[step.target] + sign * ((total + scale // 2) // scale)
            limits = np.iinfo(stage.dtype)
            if result.size and not limits.min <= result.min() <= result.max() <= limits.max:
                raise OverflowError(f"a result does not fit in {stage.dtype}")
        else:
            for source, offset, weight in step.taps:
                to, read = (source, step.target) if stage.transposed else (step.target, source)
                offset = tuple(-o for o in offset) if stage.transposed else offset
                channels[to] = channels[to] + sign * float(weight) * moved(channels[read], offset)
    return channels


def packed(stage, bands):
    """The two targets of a level that splits."""
    return [bands[0].astype(stage.dtype), np.concatenate([band.ravel() for band in bands[1:]]).astype(stage.dtype)]


def unpacked(stage, approximation, details):
    shapes = list(stage.bands.values())
    flat = np.split(widened(stage, np.concatenate([approximation, details])), np.cumsum([math.prod(s) for s in shapes]))
    return [band.reshape(shape) for band, shape in zip(flat, shapes, strict=False)]
