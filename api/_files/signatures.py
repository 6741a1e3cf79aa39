"""Tell a file's format from its first bytes. For a format that is not read, give the line that converts it."""

import re
import shlex
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

from latticewave.planner.errors import InvalidValueError

START_BYTES = 4096
"""How much of a file is enough to tell."""

_READ = {
    "npy": rb"\x93NUMPY",
    "npz": rb"PK\x03\x04|PK\x05\x06",
    "png": rb"\x89PNG",
    "jpeg": rb"\xff\xd8\xff",
    "tiff": rb"II[*+]\0|MM\0[*+]",
}


class _Foreign(NamedTuple):
    name: str
    signature: bytes
    command: str
    """Converts the first file that follows it into the second."""
    suffix: str = ".npy"


def _python(module: str, array: str) -> str:
    return f'python -c "import sys, numpy, {module}; numpy.save(sys.argv[2], {array})" {{}} {{}}'


def _unpacking(module: str) -> str:
    """Windows has no gzip, bzip2 or xz, but every Python has their modules."""
    copy = f"shutil.copyfileobj({module}.open(sys.argv[1]), open(sys.argv[2], 'wb'))"
    return f'python -c "import sys, shutil, {module}; {copy}" {{}} {{}}'


def _quoted(name: str) -> str:
    """A file name as one word of the system's shell. No name on Windows holds a double quote."""
    return f'"{name}"' if sys.platform == "win32" else shlex.quote(name)


_DATASET = _python("h5py", "h5py.File(sys.argv[1])['NAME'][()]")
_VARIABLES = (
    'python -c "import sys, numpy, scipy.io; numpy.savez(sys.argv[2],'
    " **dict(item for item in scipy.io.loadmat(sys.argv[1]).items() if item[0][0] != '_'))\" {} {}"
)
_NIFTI = _Foreign(
    "a NIfTI volume", rb".{344}n[+i]1\0|.{4}n[+i]2\0", _python("nibabel", "nibabel.load(sys.argv[1]).get_fdata()")
)
_GZIP = _Foreign("compressed with gzip", rb"\x1f\x8b\x08", _unpacking("gzip"), ".unpacked")
_FOREIGN = (
    _Foreign("a MATLAB 7.3 file", rb"MATLAB 7\.3 MAT", _python("h5py", "h5py.File(sys.argv[1])['NAME'][()].T")),
    _Foreign("a MATLAB file", rb"MATLAB \d\.\d MAT", _VARIABLES, ".npz"),
    _Foreign(
        "a WAV file",
        rb"(RIFF|RIFX|RF64).{4}WAVE",
        _python("scipy.io.wavfile", "scipy.io.wavfile.read(sys.argv[1])[1].T"),
    ),
    _Foreign("a FLAC or Ogg file", rb"fLaC|OggS\0", _python("soundfile", "soundfile.read(sys.argv[1])[0].T")),
    _Foreign("an HDF5 file", rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n", _DATASET),
    _Foreign(
        "a NetCDF file",
        rb"CDF[\x01\x02]",
        _python("scipy.io", "scipy.io.netcdf_file(sys.argv[1], mmap=False).variables['NAME'][:]"),
    ),
    _Foreign("a FITS file", rb"SIMPLE  = {20}", _python("astropy.io.fits", "astropy.io.fits.getdata(sys.argv[1])")),
    _NIFTI,
    _Foreign("a DICOM file", rb".{128}DICM\x02\0", _python("pydicom", "pydicom.dcmread(sys.argv[1]).pixel_array")),
    _Foreign(
        "a GIF, BMP, WebP or JPEG 2000 image",
        rb"GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP|\0{3}\x0cjP  ",
        'python -c "import sys, PIL.Image; PIL.Image.open(sys.argv[1]).save(sys.argv[2])" {} {}',
        ".png",
    ),
    _GZIP,
    _Foreign("compressed with bzip2", rb"BZh\d1AY&SY", _unpacking("bz2"), ".unpacked"),
    _Foreign("compressed with xz", rb"\xfd7zXZ\0", _unpacking("lzma"), ".unpacked"),
    _Foreign("compressed with Zstandard", rb"\x28\xb5\x2f\xfd", "zstd -d {} -o {}", ".unpacked"),
)


def _begins(start: bytes, signature: bytes) -> bool:
    return re.match(signature, start, re.DOTALL) is not None


def _foreign(start: bytes) -> _Foreign | None:
    found = next((foreign for foreign in _FOREIGN if _begins(start, foreign.signature)), None)
    if found is not _GZIP:
        return found
    try:  # most NIfTI volumes are compressed, and their readers expect it
        inside = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(start, START_BYTES)
    except zlib.error:
        return found
    return _NIFTI if _begins(inside, _NIFTI.signature) else found


def kind(start: bytes) -> str:
    """One of "npy", "npz", "png", "jpeg", "tiff" and "foreign", or else "text"."""
    known = next((name for name, signature in _READ.items() if _begins(start, signature)), None)
    return known or ("foreign" if _foreign(start) else "text")


def refuse_foreign(start: bytes, path: Path) -> None:
    """Stop if the file is of a well-known format that is not read."""
    if foreign := _foreign(start):
        line = foreign.command.format(_quoted(str(path)), _quoted(f"{path}{foreign.suffix}"))
        choice = ", with your array's name for NAME" if "NAME" in foreign.command else ""
        raise InvalidValueError(f"it is {foreign.name}, which latticewave does not read; convert it{choice}: {line}")
