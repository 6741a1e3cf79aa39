"""The order in which vectors hold complex numbers. Tables are laid out in it, so planner and generator share it."""


def lane_order(lanes: int, itemsize: int) -> list[int]:
    """The line that each position of a vector holds.

    This is the order that comes out when two vectors of complex numbers are separated into real and imaginary parts
    without crossing their 128-bit halves, which is the cheap way on x86. Where the lines do not fill the vector,
    those two overlap in memory: 6 lines in 8 lanes are the lines 0 to 3 and 2 to 5. They then move as fast as 8.
    """
    width, chunk = 1 << (lanes - 1).bit_length(), 16 // itemsize
    if width <= chunk:
        order = list(range(width))
    else:
        half = chunk // 2
        order = [i // chunk * half + i % half + (width // 2 if i % chunk >= half else 0) for i in range(width)]
    return [line if 2 * line < width else line - (width - lanes) for line in order]
