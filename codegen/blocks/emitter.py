"""Kernels for the block stage."""

from latticewave.codegen.module import Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.blocks.stage import Blocks
from latticewave.planner.blocks.tables import FactorStep, FactorTable, Part, lower


def _signed(part: Part, table: str, unit: str) -> tuple[bool, str]:
    """Whether the part is negative, and its magnitude times 1 or 1j as source."""
    if part.plane is None:
        return part.weight < 0, f"{abs(part.weight)!r}{unit}"
    return part.weight < 0, f"{'1j * ' * bool(unit)}{table}[{part.plane}]"


def _sum(terms: list[tuple[bool, str]]) -> str:
    text = " ".join(f"{'-' if negative else '+'} {term}" for negative, term in terms)
    return "-" + text[2:] if text.startswith("-") else text[2:]


def _product(entry: tuple[Part, Part], table: str, value: str) -> tuple[bool, str]:
    parts = [_signed(part, table, unit) for part, unit in zip(entry, ("", "j"), strict=True) if part.weight]
    negative, factor = parts[0] if len(parts) == 1 else (False, f"({_sum(parts)})")
    return negative, value if factor == "1.0" else f"{factor} * {value}"


def _statements(step: FactorStep, table: str, count: int) -> list[str]:
    """The step as assignments to the values x[0], x[1], …"""
    if step.entries is None:
        return [f"x = block_codelets.looped_product(x, {table}, size={step.size}, stride={step.stride})"]
    entries = {at: entry for at, entry in step.entries.items() if entry[0].weight or entry[1].weight}
    lines = []
    for first in (i for i in range(count) if i // step.stride % step.size == 0):
        names = [f"x[{first + i * step.stride}]" for i in range(step.size)]
        sums = {
            name: _sum([_product(entry, table, names[j]) for (row, j), entry in entries.items() if row == i])
            for i, name in enumerate(names)
        }
        changed = {name: value for name, value in sums.items() if value != name}
        if all(i == j for i, j in entries):
            lines += [f"{name} = {value}" for name, value in changed.items()]
        else:
            lines += [f"{', '.join(sums)} = (", *(f"    {value}," for value in sums.values()), ")"]
    return lines


def _deferred(table: FactorTable, tables: Tables) -> int:
    return tables.defer(table.lines * table.line_bytes, table.build)


def _layout(step: FactorStep, tables: Tables) -> dict[str, int]:
    """Store the step's arrays, and say where they are."""
    layout = {"offset": _deferred(step.table, tables), "line_bytes": step.table.line_bytes, "planes": step.planes}
    curves = {} if step.curves is None else {"curves": step.curves.shape[1], "curves_offset": tables.add(step.curves)}
    return layout | {"varying": step.varying} | curves


def emit(stage: Blocks, name: str) -> Kernels:
    aliases, program, tables = stage.aliases, lower(stage), Tables()
    _deferred(program.records, tables)
    layouts = [_layout(step, tables) for step in program.steps]
    storage = [aliases.storage(alias) for alias in range(aliases.period)]
    skipped = {column for each in storage for column in each.repeats} if stage.merging else set()
    source = render(
        "blocks/blocks",
        name=name,
        stage=stage,
        aliases=aliases,
        records=program.records,
        layouts=layouts,
        storage=storage,
        looped=any(step.entries is None for step in program.steps),
        statements=[line for i, step in enumerate(program.steps) for line in _statements(step, f"t{i}", aliases.count)],
        skips_first=0 in skipped or aliases.paired,
        skips_last=aliases.columns - 1 in skipped,
    )
    imports = (
        "from latticewave.codegen.blocks import codelets as block_codelets",
        "from latticewave.codegen.intrinsics import pointer",
        "from latticewave.planner.blocks.aliases import Storage",
    )
    return Kernels(source, (Section(name, program.records.lines - 1),), imports, tables)
