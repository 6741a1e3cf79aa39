"""Run tests that an installed package ships, with one of our plugins."""

import os
import re
import subprocess
import sys
from pathlib import Path


def served_in(plugin, modules, chosen, folder):
    """How many calls latticewave served in the chosen tests, which must pass."""
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", f"tests.api.{plugin}", "-k", chosen, "--pyargs", *modules],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "PYTEST_ADDOPTS": "-p no:cacheprovider"},
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:]
    return int(re.search(r"latticewave served (\d+)", done.stdout)[1])
