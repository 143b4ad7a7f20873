"""`python3 packaging/dev.py bench [--quick] [--json]`. The method is in docs/performance.md."""

import argparse
import json
import os
import subprocess
import sys
from importlib import import_module

#: Each runs in a process of its own, so that none inherits another's heap or caches.
TARGETED = ("amend", "table", "fix", "storm", "load")
FURTHER = ("start", "soak")
#: The key, its bound, and whether the figure should be at least that.
TARGETS = {
    "amend_vs_bare_round_trip": (3, False),
    "updates_vs_stock_qt": (10, True),
    "sort_vs_stock_qt": (20, True),
    "fix_decode_vs_simplefix": (5, True),
    "storm_stall_p99_ms": (33, False),
    "storm_key_to_wire_p99_ms": (50, False),
    "load_100k_vs_10k": (12, False),
    "rss_10k_mb": (200, False),
}


def main():
    parser = argparse.ArgumentParser(prog="bench")
    parser.add_argument("--quick", action="store_true", help="fewer samples; under a minute")
    parser.add_argument("--json", action="store_true", help="print the targeted figures as JSON")
    parser.add_argument("--only", choices=TARGETED + FURTHER, help="run one part in this process")
    options = parser.parse_args()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    if options.only:
        figures = import_module(f"tests.benchmarks.{options.only}").measure(options.quick)
        print(json.dumps({key: round(value, 2) for key, value in figures.items()}))
        return
    figures = {}
    for part in TARGETED if options.json or options.quick else TARGETED + FURTHER:
        command = [
            sys.executable,
            "-m",
            "tests.benchmarks",
            "--only",
            part,
            *["--quick"] * options.quick,
        ]
        figures |= json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    if options.json:
        print(json.dumps({key: figures[key] for key in TARGETS}))
    else:
        print("\n".join(line(key, figures[key]) for key in {**TARGETS, **figures}))


def line(key, value):
    text = f"{key:<32}{value:>12,}"
    if key not in TARGETS:
        return text
    bound, at_least = TARGETS[key]
    met = value >= bound if at_least else value <= bound
    return f"{text}   {'met' if met else 'MISSED'}: at {'least' if at_least else 'most'} {bound}"


main()
