"""The matrix as figures, and the figures as tables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from forewave.lab.common.text import Table
from forewave.lab.evaluate.faults.judge import FAILURES, VERDICTS
from forewave.lab.evaluate.faults.records import LEVELS_G
from forewave.lab.evaluate.faults.rig import SETUPS
from forewave.lab.evaluate.faults.run import Matrix
from forewave.lab.evaluate.faults.table import FAULTS, GROUPS
from forewave.lab.evaluate.faults.trial import Cell, Looks

Figures = dict[str, Any]
_MAIN = ("acted", "said_so", "silent_miss", "false_trip")
_COUNTS = ("cells", "acted", "said so", "silent miss", "false trip", "other")
_CAUSES_SHOWN = 3


def summarise(matrix: Matrix, command: Callable[[Cell], str]) -> Figures:
    """The counts at the top are of single faults that can be known. `command` repeats a cell."""
    singles = [cell for cell in matrix.cells if len(cell.case) == 1 and not cell.is_unknowable]
    pairs = [cell for cell in matrix.cells if len(cell.case) > 1]
    by_fault, apart = _by_fault(singles), _by_fault(it for it in matrix.cells if it.is_unknowable)
    return {
        **_counts(singles),
        "records": len({(cell.folder, cell.station) for cell in matrix.cells}),
        "runs": len({(*cell[:3], cell.watch.setup == "lone") for cell in matrix.cells}),
        "levels_g": list(LEVELS_G),
        "by_setup": {
            setup: _counts([cell for cell in singles if cell.watch.setup == setup])
            for setup in SETUPS
        },
        "by_fault": {
            fault.name: {"group": group, "text": fault.text, **_counts(by_fault[fault.name])}
            for group, faults in GROUPS.items()
            for fault in faults
            if fault.name in by_fault
        },
        "undetectable": {
            name: {"text": fault.text, **fault.unknowable._asdict(), **_counts(apart[name])}
            for name, fault in FAULTS.items()
            if fault.unknowable and name in apart
        },
        "pairs": {**_counts(pairs), "failures": _failures(pairs, command)},
        "health": _health(matrix.looks),
        "failures": _failures(singles, command),
        "problems": matrix.problems,
    }


def _by_fault(cells: Iterable[Cell]) -> dict[str, list[Cell]]:
    found = defaultdict(list)
    for cell in cells:
        found[cell.case[0].name].append(cell)
    return found


def _counts(cells: Sequence[Cell]) -> Figures:
    counts = Counter(cell.verdict for cell in cells)
    delays_s = [cell.delay_s for cell in cells if cell.delay_s is not None]
    return {
        "cells": len(cells),
        **{verdict: counts[verdict] for verdict in VERDICTS},
        "delay_90_s": round(float(np.percentile(delays_s, 90)), 2) if delays_s else None,
    }


def _failures(cells: Sequence[Cell], command: Callable[[Cell], str]) -> list[Figures]:
    failed = [cell for cell in cells if cell.verdict in FAILURES]
    return [
        {
            "verdict": cell.verdict,
            "cell": cell.name,
            "peak_g": float(f"{cell.peak_g:.3g}"),
            "command": command(cell),
        }
        for cell in sorted(failed, key=lambda cell: (cell.verdict, cell.case))
    ]


def _health(looks: Looks) -> list[Figures]:
    grouped: dict[tuple[str, str], dict[float, Counter[str]]] = defaultdict(dict)
    for (kind, setup, level_g, why), count in sorted(looks.items()):
        grouped[kind, setup].setdefault(level_g, Counter())[why] += count
    return [
        {
            "records": kind,
            "setup": setup,
            "seconds": levels[LEVELS_G[0]].total(),
            "share_on": {f"{it:g}": whys[""] / whys.total() for it, whys in levels.items()},
            "causes": [why for why, _ in sum(levels.values(), Counter[str]()).most_common() if why][
                :_CAUSES_SHOWN
            ],
        }
        for (kind, setup), levels in grouped.items()
    ]


def headline(figures: Figures) -> str:
    if not figures["cells"]:
        return "Fault matrix: no cells, since that takes a folder with an earthquake."
    misses, trips = figures["silent_miss"], figures["false_trip"]
    return (
        f"Fault matrix: {len(figures['by_fault'])} faults on {figures['records']:,} records, in "
        f"{figures['cells']:,} cells: {figures['acted']:,} acted, {figures['said_so']:,} said so, "
        f"{misses:,} silent miss{'es' * (misses != 1)} "
        f"and {trips:,} false trip{'s' * (trips != 1)}."
    )


def tables(figures: Figures) -> list[Table]:
    by_setup = {name: figures["by_setup"][setup] for setup, name in SETUPS.items()}
    totals = {**by_setup, "all single faults": figures, "pairs of faults": figures["pairs"]}
    found = [
        Table(
            "By fault",
            ("fault", "what happens", *_COUNTS, "delay, s"),
            [[name, it["text"], *_row(it), _delay(it)] for name, it in figures["by_fault"].items()],
            "Nine in ten actions came within that delay of the action with no fault.",
        ),
        Table(
            "By set-up",
            ("set-up", *_COUNTS, "delay, s"),
            [[name, *_row(it), _delay(it)] for name, it in totals.items() if it["cells"]],
        ),
        Table(
            "The other cells of single faults",
            ("name", "cells", "meaning"),
            [
                [verdict.replace("_", " "), f"{figures[verdict]:,}", text]
                for verdict, text in VERDICTS.items()
                if verdict not in _MAIN and figures["cells"]
            ],
        ),
        Table(
            "Faults that nothing at the sensor's own place could detect",
            ("fault", *_COUNTS, "why not", "what would catch it"),
            [[n, *_row(it), it["reason"], it["step"]] for n, it in figures["undetectable"].items()],
        ),
        Table(
            "Time with the health relay on, with no fault",
            ("records", "set-up", "hours", *(f"{it:g} g" for it in LEVELS_G), "most often off for"),
            [
                [
                    it["records"],
                    SETUPS[it["setup"]],
                    f"{it['seconds'] / 3600:.1f}",
                    *(f"{share:.2%}" for share in it["share_on"].values()),
                    "".join(it["causes"][:1]).partition("; not protecting")[0],
                ]
                for it in figures["health"]
            ],
            "From 10 s after the start. The target is 99.9%.",
        ),
    ]
    return [table for table in found if table.rows]


def failure_tables(figures: Figures) -> list[Table]:
    return [
        Table(
            title,
            ("verdict", "peak, g", "for its timeline"),
            [[it["verdict"].replace("_", " "), f"{it['peak_g']:g}", it["command"]] for it in each],
        )
        for title, each in (
            ("Failing cells", figures["failures"]),
            ("Failing cells of pairs", figures["pairs"]["failures"]),
        )
        if each
    ]


def _row(counts: Figures) -> list[str]:
    main = [counts[verdict] for verdict in _MAIN]
    return [f"{count:,}" for count in (counts["cells"], *main, counts["cells"] - sum(main))]


def _delay(counts: Figures) -> str:
    return "" if counts["delay_90_s"] is None else f"{counts['delay_90_s']:.1f}"
