"""`Region`: its sites, their integer coordinates, and its stored forms."""

import base64
import copy
import json
import pickle
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import latticewave as lw
from latticewave import Lattice, Region
from latticewave.planner.regions import region as regions

SAMPLES = Path(__file__).parents[1] / "samples"
CAMERA = [[0, 0], [5, 0], [10, 0], [2.5, 4.3], [7.5, 4.3], [5, 8.7]]


def stored_cases():
    """What `regions-v3.pickle` holds."""
    holes = np.arange(35).reshape(7, 5) % 4 > 0
    return [
        Region((7, 5), holes),
        Region.hex_grid(7, 5, holes),
        Region(Lattice.bcc(2, 3, 4, "cycles")),
        Region.from_points(CAMERA, mask=[1, 1, 0, 1, 1, 1]),
    ]


NEIGHBOURS = [
    (Region(7), 2),
    (Region((5, 6)), 4),
    (Region.hex_grid(5, 6), 6),
    (Region.hex_grid(6, 5), 6),
    (Region(Lattice.hexagon(4)), 6),
    (Region(Lattice.hexagon(4, "cycles")), 6),
    (Region(Lattice.quincunx(4)), 4),
    (Region(Lattice.bcc(3, 4, 5)), 8),
    (Region(Lattice.fcc((3, 4, 5), "cycles")), 12),
    (Region(Lattice.rank1(89, (1, 55))), 4),
    (Region(Lattice.rank1(89, (1, 55), "generator")), 4),
    (Region(Lattice([[9, -4], [2, 7]])), 2),
]


@pytest.mark.parametrize(("region", "neighbours"), NEIGHBOURS, ids=repr)
def test_neighbours_are_one_apart_and_coordinates_do_not_wrap(region, neighbours):
    points, sites = region.points()[region.mask], regions.sites(region)
    tree = KDTree(points)
    assert tree.query(points, 2)[0][:, 1].min() == pytest.approx(1)
    assert tree.query_ball_point(points, 1 + 1e-9, return_length=True).max() == neighbours + 1
    assert np.allclose(regions.origin(region) + sites @ regions.basis(region).T, points, rtol=0, atol=1e-12)
    box, places = regions.embedding(region)
    own = np.rint(box.points() @ box.matrix.T).reshape(-1, box.ndim)
    assert np.array_equal(own[regions.positions(region) if places is None else places], sites)


def test_a_hexagonal_grid_of_any_size():
    for rows in (1, 4, 5):
        i, j = np.indices((rows, 3))
        region = Region.hex_grid(rows, 3)
        assert np.allclose(region.points(), np.stack([i * 3**0.5 / 2, j + i % 2 / 2], axis=-1))
        assert np.array_equal(np.broadcast_arrays(*regions.coordinates(region)), [i, j + (i + 1) // 2])
        assert (regions.lattice_of(region) is None) == (rows % 2 == 1)
    assert Region.hex_grid(4, 3) == Region(Lattice.hex_grid(4, 3))


def test_three_sides():
    assert Lattice.bcc(3, 3, 3) == Lattice.bcc(n=3) == Lattice.bcc([3, 3, 3], "grid")
    assert Lattice.fcc(3, "cycles") == Lattice.fcc(3, 3, 3, order="cycles") != Lattice.fcc(3)
    corners = np.indices((2, 3, 4)).reshape(3, -1).T
    centres = {"bcc": [[0, 0, 0], [1, 1, 1]], "fcc": [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]}
    for name, side, shape in [("bcc", 2 / 3**0.5, (4, 3, 4)), ("fcc", 2**0.5, (4, 6, 4))]:
        lattice = getattr(Lattice, name)(2, 3, 4)
        expected = sorted((2 * corners[:, None] + centres[name]).reshape(-1, 3).tolist())
        assert lattice.shape == shape
        assert np.allclose(lattice.points(lattice.cell).reshape(-1, 3), np.array(expected) * side / 2)
    with pytest.raises(lw.LatticewaveError, match="one side or three"):
        Lattice.bcc(2, 3)


def test_a_region_cannot_change():
    mask = np.eye(3, dtype=bool)
    region = Region((3, 3), mask)
    mask[:] = True
    region.points()[:] = 0
    assert (region.size, region.mask.sum(), region.points().max()) == (3, 3, 2)
    with pytest.raises(AttributeError, match="immutable"):
        region.mask = mask
    with pytest.raises(ValueError, match="WRITEABLE"):
        region.mask.flags.writeable = True


def test_equal_regions_have_equal_sites_and_data():
    eye = np.eye(4, dtype=bool)
    same = [Region((4, 4), eye), Region(Lattice.box((4, 4)), 255 * eye), Region(Region((4, 4), eye | eye[::-1]), eye)]
    assert len({*same, Region((4, 4), np.asfortranarray(eye, float)), copy.deepcopy(same[0])}) == 1
    assert Region((4, 4), np.ones((4, 4))) == Region((4, 4)) != Lattice.box((4, 4))
    others = [Region((4, 4), ~eye), Region.hex_grid(4, 4, eye), Region(16, eye.ravel()), Region.hex_grid(3, 4)]
    assert (
        len({same[0], *others, Region.hex_grid(4, 4), Region.from_points(CAMERA), Region.from_points(CAMERA[::-1])})
        == 8
    )


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (np.zeros((2, 3), bool), "leaves no site"),
        (np.ones((3, 2), bool), r"shape of the data, \(2, 3\); got \(3, 2\)"),
        (True, "shape of the data"),
        (np.full((2, 3), 0.5), "true at the sites"),
        (np.full((2, 3), np.nan), "true at the sites"),
        ("all", "true at the sites"),
        ([[1, 1, 1], [1]], "ragged"),
    ],
)
def test_bad_masks(mask, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        Region.hex_grid(2, 3, mask)


def test_an_array_is_no_lattice():
    with pytest.raises(lw.LatticewaveError, match=r"Region\(mask.shape, mask\).*from_points"):
        Region(np.eye(3, dtype=bool))


def test_a_table_of_coordinates_is_no_lattice():
    points, values = np.argwhere(np.ones((3, 4))), np.ones(12)
    with pytest.raises(lw.LatticewaveError, match=r"wrap a table of coordinates in Region\.from_points"):
        lw.denoise(values, lattice=points)
    with pytest.raises(lw.LatticewaveError, match=r"wrap a matrix in Lattice"):
        lw.denoise(values, lattice=[[2, 1], [1, 2]])


@pytest.mark.parametrize("function", [lw.denoise, lw.wavedec])
@pytest.mark.parametrize("sites", [lw.Lattice.hex_grid(4, 4), lw.Region.hex_grid(4, 4)])
def test_sites_are_no_filters(function, sites):
    with pytest.raises(TypeError, match="in the place of the filters; pass it as lattice="):
        function(np.ones((4, 4)), sites)


def test_stored_regions_open():
    cases = stored_cases()
    assert pickle.loads((SAMPLES / "regions-v3.pickle").read_bytes()) == cases
    for region in cases:
        for again in (
            pickle.loads(pickle.dumps(region)),
            regions.from_json(json.loads(json.dumps(regions.to_json(region)))),
        ):
            assert again == region
            assert np.array_equal(regions.basis(again), regions.basis(region))
    assert b"planner" not in pickle.dumps(cases)


def test_a_large_mask_is_stored_compactly(rng):
    disc = np.hypot(*np.ogrid[-1024:1024, -1024:1024]) < 1000
    region = Region.hex_grid(2048, 2048, disc & (rng.random(disc.shape, np.float32) > 0.001))
    assert len(pickle.dumps(region)) < 40_000
    assert pickle.loads(pickle.dumps(region)) == region


def test_regions_can_be_typed():
    assert regions.from_json({"region": "lattice", "lattice": [1, 2], "mask": [[0, 1]]}) == Region((1, 2), [[0, 1]])
    assert regions.from_json({"region": "points", "points": CAMERA, "tolerance": 0.1}) == Region.from_points(CAMERA)


def text(raw):
    return base64.b64encode(zlib.compress(bytes(raw))).decode()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"region": "disc"}, "kind of region"),
        ({"colour": 1}, "no field 'colour'"),
        ({"count": 7}, "should hold 112 bytes"),
        ({"count": -1}, "at least 1"),
        ({"mask": "é"}, "not zlib data"),
        ({"mask": text(10**6)}, "should hold 1 bytes"),
        ({"mask": text(1)}, "leaves no site"),
        ({"mask": text(1)[:-4]}, "damaged"),
        ({"steps": 5}, "string of Base64"),
        ({"steps": text(96)}, "distinct"),
        ({"steps": text(np.full(12, 2**62))}, "distinct, and within"),
        ({"points": text(np.full(12, np.nan))}, "finite"),
        ({"origin": [100, 0]}, "do not lie on its lattice"),
        ({"basis": [[1, 1], [1, 1]]}, "do not lie on its lattice"),
        ({"basis": [1, 2]}, "no lattice"),
    ],
)
def test_damaged_regions_are_refused(change, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        regions.from_json(regions.to_json(Region.from_points(CAMERA)) | change)
