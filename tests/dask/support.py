import itertools

from hypothesis import strategies as st


@st.composite
def chunkings(draw, shape, most=3):
    """Any chunks, of which some may be empty."""
    cuts = [sorted(draw(st.lists(st.integers(0, n), max_size=most - 1))) for n in shape]
    return tuple(
        tuple(b - a for a, b in itertools.pairwise([0, *each, n])) for each, n in zip(cuts, shape, strict=True)
    )
