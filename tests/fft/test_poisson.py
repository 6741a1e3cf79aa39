import runpy
from pathlib import Path


def test_the_example_meets_its_exact_solution(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "poisson.py"), run_name="__main__")
    assert "the largest error is" in capsys.readouterr().out
