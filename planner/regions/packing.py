"""Large arrays inside JSON: their bytes, compressed by zlib and written in Base64."""

import base64
import zlib

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, needing


def packed(raw: bytes) -> str:
    """The bytes as a short text."""
    return base64.b64encode(zlib.compress(raw)).decode("ascii")


def unpacked(text: object, length: int, what: str) -> bytes:
    """The bytes of an untrusted text, which must be `length` of them. No more than that is ever decompressed."""
    if not isinstance(text, str):
        raise InvalidTypeError(f"{what} must be a string of Base64, got {checks.shown(text)}")
    stream = zlib.decompressobj()
    try:
        with needing(f"{what} needs {length:,} bytes"):
            raw = stream.decompress(base64.b64decode(text, validate=True), length + 1)
    except InvalidValueError:
        raise
    except (ValueError, zlib.error):
        raise InvalidValueError(f"{what} is damaged: it is not zlib data in Base64") from None
    if len(raw) != length or not stream.eof or stream.unused_data:
        raise InvalidValueError(f"{what} is damaged, or belongs to another region: it should hold {length:,} bytes")
    return raw
