"""Orthonormal wavelets on a body-centred cubic lattice, whose scaling function has the symmetry of the cube."""

from latticewave.planner.wavelets.families._box_splines import BoxSplineFamily


class BccOrthonormal(BoxSplineFamily):
    name = "bcc_orthonormal"
    kind_of_lattice = "BCC"
    # Eight assignments make the bands orthogonal, and all compress alike to about 0.1 dB.
    peaks = (0, 0, 0), (1, 0, 1), (1, 1, 1), (1, 1, 0), (1, 0, 0), (0, 1, 1), (0, 1, 0), (0, 0, 1)


FAMILY = BccOrthonormal
