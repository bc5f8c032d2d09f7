"""Print the project's figures beside their peers: `python -m tests.benchmarks [NAME...]`.

Each file bench_NAME.py here has a function `measure()` that yields `Figure`s.
"""

import importlib
import sys
from pathlib import Path

available = sorted(file.stem.removeprefix("bench_") for file in Path(__file__).parent.glob("bench_*.py"))

if __name__ == "__main__":
    names = sys.argv[1:] or available
    if unknown := set(names) - set(available):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from: {', '.join(available)}.")
    for name in names:
        print(f"\n## {name}\n\n| Measure | flowcore | Peer | Result |\n|---|---|---|---|")
        for figure in importlib.import_module(f"tests.benchmarks.bench_{name}").measure():
            print("|", " | ".join(figure), "|", flush=True)
