"""Readings as a shop's sensors and meters give them, in InfluxDB's line protocol."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass

# How far a poll may be from its time.
JITTER_MILLIS = 4


@dataclass(frozen=True)
class Kind:
    """A value that follows the day, wanders about that, and is read with noise."""

    name: str
    usual: float
    swing: float
    wander: float
    noise: float
    places: int


KINDS = [
    Kind("temperature", 4.5, 1, 0.04, 0.03, 1),
    Kind("humidity", 55, 8, 0.15, 0.1, 1),
    Kind("pressure", 1008, 3, 0.02, 0.04, 1),
    Kind("co2", 700, 200, 2, 3, 0),
    Kind("voltage", 231, 2, 0.1, 0.2, 1),
    Kind("frequency", 50, 0, 0.004, 0.003, 2),
    Kind("current", 9, 4, 0.05, 0.03, 2),
    Kind("power", 2100, 900, 12, 8, 0),
]
NAMES = [*(kind.name for kind in KINDS), "energy", "running"]


class Unit:
    """One twin, with a series for each of NAMES."""

    def __init__(self, number: int) -> None:
        self._chance = random.Random(number)
        self._heads = [f"{name},twin=a{number} value=" for name in NAMES]
        self._drifts = [0.0] * len(KINDS)
        self._energy = self._chance.uniform(0, 50_000)
        self._is_running = False
        self._last = [""] * len(NAMES)

    def poll(self, millis: int, interval: int) -> list[str]:
        """Only the values that changed. History stores no others, so others would flatter it."""
        chance, of_day = self._chance, math.sin(millis / 86_400_000 * math.tau)
        texts, value = [], 0.0
        for index, kind in enumerate(KINDS):
            self._drifts[index] = 0.99 * self._drifts[index] + chance.gauss(0, kind.wander)
            value = kind.usual + kind.swing * of_day + self._drifts[index] + chance.gauss(0, kind.noise)
            texts.append(f"{value:.{kind.places}f}")

        # The last of the kinds is the power.
        self._energy += value * interval / 3.6e9
        self._is_running ^= chance.random() < 0.01
        texts += [f"{self._energy:.2f}", str(int(self._is_running))]

        time = millis + chance.randint(0, JITTER_MILLIS)
        changed = zip(self._heads, texts, self._last, strict=True)
        lines = [f"{head}{text} {time}\n" for head, text, last in changed if text != last]
        self._last = texts
        return lines


def polls(units: int, times: range) -> list[bytes]:
    """The lines of each round of polls."""
    all_units = [Unit(number) for number in range(units)]
    return ["".join(line for unit in all_units for line in unit.poll(time, times.step)).encode() for time in times]


def copied(rounds: list[bytes], copies: int) -> Iterator[bytes]:
    """Each copy has twins of its own."""
    for lines in rounds:
        yield b"".join(lines.replace(b"twin=a", b"twin=%c" % (ord("a") + copy)) for copy in range(copies))
