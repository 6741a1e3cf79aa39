"""The order in which vectors hold complex numbers. Tables are laid out in it, so planner and generator share it."""


def lane_order(lanes: int, itemsize: int) -> list[int]:
    """The line that each position of a vector holds. Surplus positions repeat the last line.

    This is the order that comes out when two vectors of complex numbers are separated into real and imaginary parts
    without crossing their 128-bit halves, which is the cheap way on x86.
    """
    width, chunk = 1 << (lanes - 1).bit_length(), 16 // itemsize
    if width <= chunk:
        order = list(range(width))
    else:
        half = chunk // 2
        order = [i // chunk * half + i % half + (width // 2 if i % chunk >= half else 0) for i in range(width)]
    return [min(line, lanes - 1) for line in order]
