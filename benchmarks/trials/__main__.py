"""Run trials, and sum them up: `python -m benchmarks.trials --first 0 --count 1000`.

Each result is appended to a file at once, and seeds that it holds are not run again.
"""

import argparse
import json
from collections import Counter, defaultdict
from dataclasses import asdict
from pathlib import Path

import numpy as np

from .catalogue import WEIGHTS, family_of, name_of, result_of
from .trial import FAILED, MISSED, NAMED, RIGHT, SILENT, SKIPPED, WARNED

VERDICTS = RIGHT, WARNED, SILENT, NAMED, MISSED, FAILED, SKIPPED


def describe(row: dict) -> str:
    figures = (f"{key} {row[key]:.0e}" for key in ("tol", "error", "estimate") if row[key])
    head = f"{row['seed']} {row['family']}: {row['verdict']}, {row['seconds']:.1f} s"
    return f"{head}, {', '.join(figures)} {row['method']} {row['message'][:300]}"


def summary(rows: list[dict]) -> str:
    by_family = defaultdict(list)
    for row in rows:
        by_family[row["family"]].append(row)
    lines = [f"| Family | {' | '.join(VERDICTS)} | Median seconds |", "|---" * 9 + "|"]
    tables = [(name, by_family[name]) for name in map(name_of, WEIGHTS) if name in by_family]
    for name, own in [*tables, ("all", rows)]:
        counts, seconds = Counter(r["verdict"] for r in own), [r["seconds"] for r in own]
        cells = " | ".join(str(counts[verdict] or "") for verdict in VERDICTS)
        lines.append(f"| {name} | {cells} | {np.median(seconds):.2g} |")
    ran = [row for row in rows if row["verdict"] != SKIPPED]
    solvable = [row for row in ran if not row["family"].startswith("ill_posed")]
    reached = sum(row["verdict"] == RIGHT and row["error"] <= row["tol"] for row in solvable)
    lines.append(
        f"\n{counts[SILENT]} silent misses. Of {len(solvable)} solvable problems, {counts[RIGHT]} "
        f"are right with no warning, and {reached} of those are within tol itself. "
        f"{counts[NAMED]} of {len(ran) - len(solvable)} ill-posed ones are named."
    )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seeds", type=int, nargs="+", help="these, in place of a range")
    parser.add_argument("--limit", type=float, default=60, help="CPU seconds for one problem")
    parser.add_argument("--results", type=Path, default=Path("trials.jsonl"))
    given = parser.parse_args()
    seeds = given.seeds or range(given.first, given.first + given.count)
    lines = given.results.read_text().splitlines() if given.results.exists() else []
    rows = {row["seed"]: row for row in map(json.loads, lines)}
    for seed in seeds:
        if seed in rows:
            continue
        result = asdict(result_of(seed, given.limit))
        rows[seed] = {"seed": seed, "family": name_of(family_of(seed)), **result}
        with given.results.open("a") as file:
            print(json.dumps(rows[seed]), file=file)
        if result["verdict"] not in (RIGHT, NAMED):
            print(describe(rows[seed]), flush=True)
    print(summary([rows[seed] for seed in seeds]))


if __name__ == "__main__":
    main()
