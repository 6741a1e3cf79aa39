"""Draw the gains over the peers on the drawn sizes, from the tables of a report.

Usage: python benchmarks/chart.py REPORT.md CHART.png
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def table(report: str, title: str) -> list[list[str]]:
    """The cells of the table whose heading starts so, with its header first. It is empty if there is none."""
    section = report.partition(f"### {title}")[2].partition("###")[0]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("|")]
    return rows[:1] + rows[2:]


def fft_gains(ax: Axes, rows: list[list[str]]) -> None:
    cases = [row for row in rows[1:] if row[0] not in ("geometric mean", "least")]
    for offset, column, label in ((-0.2, 4, "1 thread"), (0.2, 7, "2 threads")):
        ax.barh(np.arange(len(cases)) + offset, [float(row[column]) for row in cases], 0.4, label=label)
    ax.set_yticks(range(len(cases)), [f"{row[0]} {row[1]}" for row in cases], fontsize=8)
    ax.set(title="FFT against the fastest peer", ylim=(len(cases) - 0.4, -0.6))


def wavelet_gains(ax: Axes, rows: list[list[str]]) -> None:
    header, *cases = rows
    for offset, column in ((-0.2, 3), (0.2, 4)):
        gains = [np.sqrt(np.prod(np.array(row[column].split(" / "), float))) for row in cases]
        ax.barh(np.arange(len(cases)) + offset, gains, 0.4, label=header[column])
    ax.set_yticks(range(len(cases)), [" ".join(row[:3]) for row in cases], fontsize=8)
    ax.set(title="Wavelets against each peer (mean of both ways)", ylim=(len(cases) - 0.4, -0.6))


def draw(report: str, path: Path) -> None:
    headings = {fft_gains: "FFT: ten sizes drawn", wavelet_gains: "Gain on ten sizes drawn"}
    panels = {panel: rows for panel, heading in headings.items() if (rows := table(report, heading))}
    if not panels:
        return
    figure = Figure(figsize=(6 * len(panels), 4), layout="constrained")
    for ax, (panel, rows) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        panel(ax, rows)
        ax.axvline(1, color="black", linewidth=0.8)
        ax.set_xlabel("times as fast")
        ax.grid(axis="x", alpha=0.3)
        ax.legend(fontsize=8)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    draw(Path(sys.argv[1]).read_text(encoding="utf-8"), Path(sys.argv[2]))
