"""Runs the rows that are named, or all, and prints a Markdown table."""

import importlib
import os
import signal
import sys
import traceback
from pathlib import Path

from peers.rig import SECONDS
from peers.table import HEAD, Line

ROWS = [
    "mqtt",
    "mqtt-qos1",
    "modbus",
    "hub",
    "camera",
    "idle",
    "plant",
    "action",
    "logic",
    "history",
    "start",
    "check",
    "library",
    "scaling",
]


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), os.uname()[4])
    return f"{len(os.sched_getaffinity(0))} cores of {model}"


def main() -> int:
    wanted = sys.argv[1:] or ROWS
    if "TWINBRIDGE_TEST_NAMESPACE" not in os.environ or set(wanted) - set(ROWS):
        print(f"usage: benches/compare [{' | '.join(ROWS)}]...", file=sys.stderr)
        return 2
    # Unwinding stops the processes that a row has started.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    failed, loads = False, [os.getloadavg()[0]]
    print(HEAD, flush=True)
    for name in wanted:
        try:
            for line in importlib.import_module(f"peers.rows.{name.replace('-', '_')}").run():
                print(line.markdown(name), flush=True)
        except Exception as error:
            traceback.print_exc()
            print(Line("Failed", str(error).partition("\n")[0][:200], met=False).markdown(name), flush=True)
            failed = True
        loads.append(os.getloadavg()[0])
    print(f"\n{machine()}; {SECONDS} s a measurement; load average {min(loads):.1f} to {max(loads):.1f}.")
    print("CPU is user and system time of all threads. Memory is the peak resident size.")
    return int(failed)


sys.exit(main())
