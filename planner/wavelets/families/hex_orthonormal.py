"""Orthonormal wavelets with the hexagon's symmetry: the three wavelets of a level are rotations of each other."""

from latticewave.planner.wavelets.families._box_splines import BoxSplineFamily


class HexOrthonormal(BoxSplineFamily):
    name = "hex_orthonormal"
    kind_of_lattice = "hexagonal"
    peaks = (0, 0), (1, 1), (1, 0), (0, 1)


FAMILY = HexOrthonormal
