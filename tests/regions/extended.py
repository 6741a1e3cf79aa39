"""The parts of a plan that extends a region's samples, each by itself."""

import numpy as np

import latticewave as lw
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.filling import filling
from latticewave.planner.regions.sites import SiteArray


def places(plan):
    """The index of each site in the periodic array, from its integer coordinates."""
    lattice, origin = plan._problem.form.period
    return lattice.index((regions.sites(plan.lattice) - origin) @ np.linalg.inv(lattice.matrix.astype(float)).T)


def extended(plan, x):
    """The periodic array: the sites, and the filling's sums one after another."""
    (lattice, origin), region = plan._problem.form.period, plan.lattice
    array, mask = np.zeros(lattice.shape, x.dtype), np.zeros(lattice.shape, bool)
    array[places(plan)], mask[places(plan)] = x.reshape(region.shape)[region.mask], True
    phases, nodes = filling(SiteArray(lattice, mask, origin), regions.basis(region))
    values = np.append(array, np.zeros(nodes))
    for targets, sources, weights in phases:
        np.add.at(values, targets, weights * values[sources])
    return values[: lattice.size].reshape(lattice.shape)


def restricted(plan, array):
    x = np.zeros(plan.lattice.shape, array.dtype)
    x[plan.lattice.mask] = array[places(plan)]
    return x


def periodic_plan(plan):
    problem = plan._problem
    dilations, flags = [level.dilation for level in problem.levels], dict.fromkeys(problem.form.flags(), True)
    return lw.plan_wavelet(problem.lattice, dilations, problem.family, dtype=problem.dtype, **flags)
