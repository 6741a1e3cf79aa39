"""Print constraints for pip that hold each dependency at the oldest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
requirements = set(project["dependencies"]).union(*project["optional-dependencies"].values())
for requirement in sorted(requirements):
    name, _, floor = requirement.partition(">=")
    if floor:
        print(f"{name.partition('[')[0]}=={floor.partition(',')[0]}")
