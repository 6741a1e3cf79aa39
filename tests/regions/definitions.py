"""Dense matrices of wavelet transforms on a finite set of sites, written site by site from the rules' statement."""

import itertools
from functools import cache

import numpy as np

import latticewave as lw
from latticewave.planner.regions import region as regions
from latticewave.planner.wavelets.families import _banks
from latticewave.planner.wavelets.levels import divide


def moved(site, offset, sign=1):
    return tuple(a + sign * b for a, b in zip(site, offset, strict=True))


@cache
def shortest(basis):
    """The length of a lattice's shortest vector. No coefficient of it exceeds `reach`."""
    reach = (np.linalg.norm(basis, axis=0).min() * np.linalg.norm(np.linalg.pinv(basis), axis=1) + 1e-9).astype(int)
    steps = np.indices(2 * reach + 1).reshape(len(reach), -1) - reach[:, None]
    return np.linalg.norm(basis @ steps[:, steps.any(axis=0)], axis=0).min()


def nearest_mean(site, coarse, basis, dilation):
    """Up to seven, within one coarse spacing of the nearest, by distance⁻⁴. Ties go by the order of `coarse`."""
    spacing = shortest(tuple(map(tuple, basis @ dilation)))
    distances = np.linalg.norm((np.array(coarse) - site) @ basis.T, axis=1) / spacing
    chosen = [i for i in np.argsort(distances.round(6), kind="stable")[:7] if distances[i] < distances.min() + 1 + 1e-6]
    return {coarse[i]: distances[i] ** -4 / (distances[chosen] ** -4).sum() for i in chosen}


def pair_level(rows, masses, g, h, basis, dilation):
    """`rows` maps each site to its value as a row of the matrix. It changes them, and returns the coarse masses."""
    coarse = [site for site in rows if not any(divide(dilation, site)[1])]
    totals, updates = {k: masses[k] for k in coarse}, []
    for p in rows.keys() - set(coarse):
        w, v = (
            {moved(p, o, -1): a for o, a in f.items() if not any(divide(dilation, moved(p, o, -1))[1])} for f in (h, g)
        )
        if not w.keys() <= rows.keys():
            v = w = nearest_mean(p, coarse, basis, np.array(dilation))
        v = v if v.keys() <= rows.keys() else w
        rows[p] = rows[p] - sum(weight * rows[k] for k, weight in w.items())
        for k, weight in w.items():
            totals[k] += masses[p] * weight
        updates += [(k, masses[p] * weight * rows[p]) for k, weight in v.items()]
    totals = {k: max(total, masses[k] / 4) for k, total in totals.items()}
    for k, update in updates:
        rows[k] = rows[k] + update / totals[k]
    return totals


def mirrored_level(rows, name, basis, dilation):
    """Each run along an axis is the periodic transform of its mirrored signal, here by the filters' convolution."""
    low, high = (dict(taps) for taps in _banks.named(name).convolution.analysis)
    coarse, halved = [site for site in rows if not any(divide(dilation, site)[1])], np.diag(dilation) == 2
    for axis in np.flatnonzero(halved):
        unit, before = tuple(np.eye(len(dilation), dtype=int)[axis]), dict(rows)
        for site in rows:
            ends = [
                next(n for n in itertools.count() if moved(site, unit, sign * (n + 1)) not in rows) for sign in (-1, 1)
            ]
            period, parity = 2 * sum(ends), site[axis] % 2

            def mirrored(n, ends=ends, period=period, site=site, unit=unit, before=before):
                n = (n + ends[0]) % period
                return before[moved(site, unit, min(n, period - n) - ends[0])]

            if period:
                rows[site] = sum(w * mirrored(o - parity) for o, w in (high if parity else low).items())
            elif not parity:
                rows[site] = np.sqrt(2) * before[site]
            else:
                is_detail = (np.array(site) % 2 * halved)[:axis].any()
                mean = {} if is_detail else nearest_mean(site, coarse, basis, np.array(dilation))
                scale = {"cdf53": -np.sqrt(0.5), "cdf97": -0.8698644516247813}[name]
                rows[site] = scale * (before[site] - sum(w * before[k] for k, w in mean.items()))


def pair_of(plan, dilation):
    """The filters (g, h) that the plan's periodic steps hold."""
    problem, g, h = plan._problem, {}, {}
    cosets = next(level.cosets for level in problem.levels if level.dilation == dilation)
    for step in problem.family.steps(dilation, problem.finest):
        for source, k, weight in step.taps:
            offset = moved(np.array(dilation).dot(k).tolist(), moved(cosets[source], cosets[step.target], -1))
            if step.target:
                h[tuple(-a for a in offset)] = -float(weight)
            else:
                g[offset] = len(cosets) * float(weight)
    return g, h


def dense(plan, name=None):
    """The plan's forward matrix, from the flat data to the flat coefficients. Rows and columns of non-sites are 0.

    The plan only says where things are stored: in which order the sites lie, and where a band holds each.
    """
    region, problem = plan.lattice, plan._problem
    sites = regions.sites(region) - problem.form.site_level(0).shift
    rows = dict(zip(map(tuple, sites.tolist()), np.eye(region.mask.size)[regions.positions(region)], strict=True))
    masses, basis = dict.fromkeys(rows, 1.0), problem.form.site_level(0).basis
    matrix, bands = np.zeros((problem.size, region.mask.size)), {band.key: band for band in problem.bands}
    for index, level in enumerate(problem.levels):
        origin, inverse = problem.form.site_level(index).fine.origin, np.linalg.inv(level.fine.matrix.astype(float))
        rows = dict(sorted(rows.items(), key=lambda item: tuple((inverse @ item[0]).round(9))))
        if name:
            mirrored_level(rows, name, basis, level.dilation)
        else:
            masses = pair_level(rows, masses, *pair_of(plan, level.dilation), basis, level.dilation)
        for site, row in rows.items():
            k, coset = divide(level.dilation, moved(site, origin, -1))
            if band := bands.get((index, coset)):
                place = level.coarse.index(np.linalg.solve(level.coarse.matrix.astype(float), k))
                matrix[band.offset + np.ravel_multi_index(place, band.shape)] = row
        kept = {site: divide(level.dilation, site)[0] for site in rows if not any(divide(level.dilation, site)[1])}
        rows, masses = ({k: old.get(site) for site, k in kept.items()} for old in (rows, masses))
        basis = basis @ level.dilation
    return matrix


def disc(whole, dead=0.0, seed=0):
    """The largest ball in a region, less a share of its sites."""
    points = whole.points()
    flat = points.reshape(-1, points.shape[-1])
    inside = np.linalg.norm(points - flat.mean(axis=0), axis=-1) <= np.ptp(flat, axis=0).min() / 2
    return lw.Region(whole, inside & (np.random.default_rng(seed).random(whole.shape) >= dead))


def ragged(whole, share=0.6, seed=0):
    """A share of the sites, drawn at random: it has holes, islands and lone sites."""
    return lw.Region(whole, np.random.default_rng(seed).random(whole.shape) < share)


def camera(rings, seed=0, jitter=0.0):
    """The pixels of a hexagonal camera in random order, turned and moved."""
    pixels = [(a, b) for a, b in itertools.product(range(-rings, rings + 1), repeat=2) if abs(a + b) <= rings]
    rng, turn = np.random.default_rng(seed), np.exp(0.3j)
    places = rng.permutation([5 * turn * (a + b * np.exp(1j * np.pi / 3)) + 7 for a, b in pixels])
    return lw.Region.from_points(np.stack([places.real, places.imag], axis=1) + jitter * rng.random((len(places), 2)))
