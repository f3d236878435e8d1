"""How long the command takes to start, next to `python -c "import numpy"`.

Run it with `python -m benchmarks.startup`.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

ROUNDS = 15
SMALL_MODEL = Path(__file__).parent.parent / "examples" / "alarm.uai"
COMMANDS = {
    'python -c "import numpy"': [sys.executable, "-c", "import numpy"],
    "orbitlift --help": ["orbitlift", "--help"],
    "orbitlift mar alarm.uai": ["orbitlift", "mar", str(SMALL_MODEL)],
}


def measure() -> dict[str, float]:
    """Each command's best time. They take turns, so that a busy machine slows all alike."""
    # An installed package has its bytecode, so let the first round write it for a checkout too.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    times: dict[str, list[float]] = {name: [] for name in COMMANDS}
    for _ in range(ROUNDS):
        for name, command in COMMANDS.items():
            start = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True, env=environment)
            times[name].append(time.perf_counter() - start)
    return {name: min(seconds) for name, seconds in times.items()}


def main() -> None:
    times = measure()
    baseline = next(iter(times.values()))
    for name, seconds in times.items():
        print(f"{name:<28}{1000 * seconds:6.0f} ms{seconds / baseline:7.2f}x")


if __name__ == "__main__":
    main()
