"""Run the benchmarks one after another, and write their tables to output/benchmarks.md with a chart beside them.

Usage: python benchmarks/run.py [--seed N] [--fftw FOLDER] [benchmark ...]
"""

import argparse
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import chart

from latticewave.runtime import host

HERE = Path(__file__).parent
BENCHMARKS = (
    "fft",
    "programs",
    "cosines",
    "calls",
    "first_calls",
    "fft_sizes",
    "wavelet_sizes",
    "wavelets",
    "wavelet_forms",
    "shrinkage",
    "filters",
    "fused",
    "padding",
    "convolutions",
    "continuous",
    "regions",
    "denoising",
    "families",
    "fourier_wavelets",
    "chebyshev",
    "embedding",
    "gradients",
    "compiling",
    "volumes",
    "tuning",
    "schedules",
    "wavelet_schedules",
    "wavelet_strategies",
)
PACKAGES = ("numpy", "numba", "scipy", "pyFFTW", "ducc0", "PyWavelets", "ndwt", "rocket-fft")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", default="0", help="draws the further sizes")
    parser.add_argument("--fftw", help="the folder of a natively built FFTW (default: $FFTW_LIB)")
    parser.add_argument("names", nargs="*", metavar="benchmark", help=f"any of {', '.join(BENCHMARKS)}")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    environment = os.environ | ({"FFTW_LIB": options.fftw} if options.fftw else {})
    report = HERE.parent / "output" / "benchmarks.md"
    report.parent.mkdir(exist_ok=True)
    with report.open("w", encoding="utf-8") as file:
        versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
        print(
            f"CPU {host.cpu_label()}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}.",
            file=file,
        )
        for name in options.names or BENCHMARKS:
            command = [sys.executable, HERE / f"{name}.py", *["--seed", options.seed] * (name != "tuning")]
            with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, encoding="utf-8") as process:
                for line in process.stdout:
                    print(line, end="", flush=True)
                    file.write(line)
            if process.returncode:
                raise SystemExit(f"the benchmark {name} failed")
    chart.draw(report.read_text(encoding="utf-8"), report.with_suffix(".png"))


if __name__ == "__main__":
    main()
