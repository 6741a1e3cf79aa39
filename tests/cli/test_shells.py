"""The command in the system's own shell: pipes, encodings and quotes."""

import contextlib
import os
import re
import subprocess
import sys

import pytest

import latticewave as lw
from latticewave._cli import main, parser

COMMAND = f'"{sys.executable}" -m latticewave'
GREEK = "explain wavelet:16 --filters vallee_poussin:2,1"


def printed(line, **variables):
    """The bytes that a line sends into a pipe, where the locale's encoding has no Greek."""
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONIOENCODING"}
    narrow = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = subprocess.run(f"{COMMAND} {line}", shell=True, capture_output=True, env=inherited | narrow | variables)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_pipe_gets_utf_8():
    assert "de la Vallée Poussin wavelets with c = 2 and λ = 1" in printed(GREEK).decode("utf-8")


def test_a_chosen_encoding_is_kept_and_what_it_lacks_is_escaped():
    assert b"Vall\xe9e Poussin wavelets with c = 2 and \\u03bb = 1" in printed(GREEK, PYTHONIOENCODING="cp1252")


def test_a_reader_that_has_left_ends_the_command_without_a_word():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = subprocess.run(f"{COMMAND} info 8x8", shell=True, stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"")


def test_the_quotes_of_the_help_and_of_hints_suit_the_shell():
    found = printed(f"info {parser.EXAMPLES['info'][1]}").decode()
    assert str(lw.Lattice.hexagon(4).matrix.tolist()) in found
    (dilation,) = re.findall(r"--dilation \S*;\S*(?= +3 bands)", found)
    assert b"48" in printed(f"explain wavelet:hexagon:4 --filters neville {dilation}")


@pytest.mark.parametrize("line", ["info --help", "plan --help", "info 8,4", "info hexagon:4"])
def test_no_matrix_is_shown_in_single_quotes_which_cmd_exe_passes_on(line, capsys):
    with contextlib.suppress(SystemExit):
        main(line.split())
    assert set(re.findall(r"(.)-?\d+,-?\d+;", "".join(capsys.readouterr()))) == {'"'}
