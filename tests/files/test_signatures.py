import bz2
import gzip
import lzma
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from PIL import Image

import latticewave as lw
from latticewave._files import arrays
from tests import processes

X = np.arange(12, dtype=np.uint8).reshape(2, 6) ** 2
TABLE = b"0 1 4 9 16 25\n36 49 64 81 100 121\n"
NIFTI = bytes(344) + b"n+1\0"


def read(path):
    return arrays.read(path, arrays.Reading())[0]


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("MATLAB", lambda path: scipy.io.savemat(path, {"x": X}, appendmat=False)),
        ("WAV", lambda path: scipy.io.wavfile.write(path, 8000, X.T)),
        ("BMP", lambda path: Image.fromarray(X).save(path, "BMP")),
        ("gzip", lambda path: np.savetxt(path, X)),
        ("bzip2", lambda path: path.write_bytes(bz2.compress(TABLE))),
        ("xz", lambda path: path.write_bytes(lzma.compress(TABLE))),
    ],
)
def test_the_line_that_an_error_gives_converts_the_file(tmp_path, name, write):
    write(path := tmp_path / "Ann's data & more.gz")
    with pytest.raises(lw.LatticewaveError, match=name) as refusal:
        read(path)
    line = str(refusal.value).partition("convert it: ")[2]
    subprocess.run(line.replace("python", f'"{sys.executable}"', 1), shell=True, check=True)
    (converted,) = set(tmp_path.iterdir()) - {path}
    assert np.array_equal(read(converted), X)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n", "MATLAB 7.3.*h5py"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*h5py"),
        (b"SIMPLE  =                    T".ljust(2880), "FITS.*astropy"),
        (NIFTI, "NIfTI.*nibabel"),
        (gzip.compress(NIFTI, mtime=0), "NIfTI.*nibabel"),
    ],
    ids=range(5),
)
def test_a_format_that_is_not_read_is_named(tmp_path, start, message):
    (tmp_path / "data").write_bytes(start)
    with pytest.raises(lw.LatticewaveError, match=message):
        read(tmp_path / "data")


@processes.needs_posix("mkfifo")
def test_a_pipe_carries_only_text(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[b"\x93NUMPY\1\0"], daemon=True).start()
    with pytest.raises(lw.LatticewaveError, match="save this npy data as a file"):
        read(pipe)
