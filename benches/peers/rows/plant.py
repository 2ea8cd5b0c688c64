"""A large plant. Each value goes up the uplink and is checked there."""

from collections.abc import Iterator

from peers.polling import POINTS, measure, twinbridge
from peers.table import Line

DEVICES = 1000


def run() -> Iterator[Line]:
    ours = measure(twinbridge, DEVICES)
    yield Line(
        f"{DEVICES:,} devices × {POINTS} changing points a second, all sent up the uplink",
        f"{ours.cost.per('point')}, {ours.missed_polls} polls missed",
        target="Half a core, 100 MiB, no missed poll",
        met=ours.cost.share <= 0.5 and ours.cost.mebibytes <= 100 and not ours.missed_polls,
    )
