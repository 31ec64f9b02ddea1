"""python -m benchmarks [NAME...]"""

import sys
from importlib import import_module

NAMES = (
    "scoring",
    "reading",
    "nets",
    "ingestion",
    "serving",
    "latency",
    "sizing",
    "false_alarms",
    "detection",
    "real_data",
    "models",
    "oracle",
    "model_parts",
    "new_levels",
    "incidents",
    "corrections",
    "search",
    "homogeneity",
    "exact_limits",
    "capability",
)


def main(chosen: list[str]) -> int:
    if unknown := set(chosen) - set(NAMES):
        print(f"No benchmark {', '.join(sorted(unknown))}. There are: {', '.join(NAMES)}.", file=sys.stderr)
        return 2
    for name in chosen or NAMES:
        print(f"\n## {name}\n\n| work | measured | goal | met |\n|---|---|---|---|", flush=True)
        for row in import_module(f"benchmarks.{name}").run():
            met = "" if row.met is None else "yes" if row.met else "NO"
            print(f"| {row.work} | {row.measured} | {row.goal} | {met} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
