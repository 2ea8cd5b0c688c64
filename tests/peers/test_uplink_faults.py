"""The uplink's queue under broker restarts, cut connections, kills, power cuts, a full disk and a jumping clock."""

import contextlib
import datetime
import itertools
import os
import random
import resource
import subprocess
import time
import uuid
from pathlib import Path

import pytest

from harness.capped import cap_memory
from harness.clock import fake_clock
from harness.cold_room import TEMPERATURE, cold_room
from harness.fleet import Feed, Recorder, values, without_duplicates
from harness.ports import is_listening, next_port
from harness.site import COLD_ROOM_FILES
from harness.waiting import DEADLINE, assert_becomes, wait_until

PLUG = "plug-a1"
FIRST = 1000
YEAR = 365 * 86400


@pytest.fixture
def shop(fleet):
    """Not yet started."""
    shop = fleet.add("shop-1")
    shop.plug()
    return shop


@pytest.fixture
def feed(shop, own):
    return own(Feed(shop))


@pytest.fixture
def recorder(fleet, own):
    return own(Recorder(fleet))


def fed(recorder, twin_id=PLUG):
    """What has arrived of the feed's readings."""
    return [power for power in values(recorder.telemetry(twin_id)) if power >= FIRST]


def numbers(recorder, twin_id=PLUG):
    return [each["seq"] for each in without_duplicates(recorder.telemetry(twin_id))]


def assert_unbroken(recorder, end, twin_id=PLUG):
    """All readings up to `end` arrive in order, and `seq` rises by one."""
    __tracebackhide__ = True
    while (highest := recorder.highest(twin_id)) < end - 1:
        wait_until(lambda: recorder.highest(twin_id), lambda now, before=highest: now > before)
    assert first_difference(fed(recorder, twin_id), range(FIRST, end)) is None
    sequence = numbers(recorder, twin_id)
    assert first_difference(sequence, range(1, len(sequence) + 1)) is None


def first_difference(got, expected):
    return next((pair for pair in itertools.zip_longest(got, expected) if pair[0] != pair[1]), None)


def wait_for_disk(shop):
    """The queue promises all but the last second. The request shows that the gateway had the CPU meanwhile."""
    for _ in range(20):
        time.sleep(0.05)
        shop.uplink()


@pytest.mark.timeout(600)
def test_100_000_readings_arrive_in_order_across_broker_restarts_and_cuts(fleet, shop, feed, recorder):
    chance, addresses, each_round = random.Random(7), ["a1", "a2", "a3", "a4"], 2500
    for address in addresses[1:]:
        shop.plug(address)
    shop.join(*(f"plug-{address}" for address in addresses))
    faults = {
        "restart": (fleet.broker.stop, fleet.start),
        "cut": (shop.line.cut, shop.line.up),
        "outage": (shop.line.down, shop.line.up),
        "no acknowledgements": (shop.line.lose_replies, lambda: (shop.line.cut(), shop.line.up())),
    }
    rounds = [*faults, "restart"] * 2
    chance.shuffle(rounds)
    for number, fault in enumerate(rounds):
        powers = range(FIRST + number * each_round, FIRST + (number + 1) * each_round)
        moment, (begin, end) = chance.randrange(100, each_round - 300), faults[fault]
        shop.wait_for_uplink(connected=True)
        feed.deliver(powers[:moment], addresses)
        feed.send(powers[moment : moment + 100], addresses)
        begin()
        feed.deliver(powers[moment + 100 :], addresses)
        end()
    for address in addresses:
        assert_unbroken(recorder, FIRST + len(rounds) * each_round, f"plug-{address}")
    shop.wait_for_uplink(queued=0, queuedBytes=0, dropped=0)
    assert len(rounds) * each_round * len(addresses) == 100_000


@pytest.mark.timeout(300)
def test_a_kill_costs_at_most_the_last_second_and_no_seq_is_used_twice(shop, feed, recorder):
    chance, powers, safe = random.Random(11), itertools.count(FIRST), []
    for line in ["up", "down", "lose_replies", "down", "down", "up", "lose_replies", "up"]:
        shop.line.up()
        if line == "down":
            shop.line.down()
        shop.start()
        shop.wait_for_presence(PLUG)
        if line == "lose_replies":
            shop.wait_for_uplink(connected=True)
            shop.line.lose_replies()
        # Each step takes 50 ms or more, so what is twenty steps old was read over a second ago.
        steps = []
        for _ in range(chance.randrange(22, 40)):
            steps.append(list(itertools.islice(powers, 10)))
            feed.deliver(steps[-1])
            time.sleep(0.05)
        feed.send(itertools.islice(powers, 200))
        time.sleep(chance.uniform(0, 0.03))
        shop.kill()
        safe += itertools.chain(*steps[:-19])
    shop.line.up()
    shop.join(PLUG)
    feed.deliver([last := next(powers)])
    assert_becomes(lambda: recorder.highest(PLUG), last)
    arrived, sequence = fed(recorder), numbers(recorder)
    assert set(safe) - set(arrived) == set()
    assert first_difference(arrived, sorted(set(arrived))) is None
    assert first_difference(sequence, sorted(sequence)) is None
    assert sequence[-1] < last


def test_a_stop_loses_nothing_and_seq_goes_on(shop, feed, recorder):
    shop.join(PLUG).go_offline()
    feed.deliver(range(FIRST, 1300))
    assert shop.stop() == 0
    shop.line.up()
    shop.join(PLUG)
    feed.deliver(range(1300, 1400))
    assert_unbroken(recorder, 1400)


def test_what_was_sent_but_not_acknowledged_is_sent_again_with_its_seq(shop, feed, recorder):
    shop.join(PLUG).wait_for_uplink(queued=0)
    shop.line.lose_replies()
    feed.deliver(range(FIRST, 1005))
    assert_unbroken(recorder, 1005)
    assert shop.uplink()["queued"] >= 5
    wait_for_disk(shop)
    shop.kill()
    shop.line.up()
    shop.join().wait_for_uplink(queued=0)
    wait_until(lambda: [each["values"] for each in recorder.telemetry(PLUG)].count({"power": 1004}) >= 2)
    assert_unbroken(recorder, 1005)


def test_a_line_that_goes_silent_is_found_out_by_the_keep_alive(shop, feed, recorder):
    shop.set_uplink(keep_alive="5s")
    shop.join(PLUG).line.lose_replies()
    feed.deliver(range(FIRST, 1500))
    shop.wait_for_uplink(connected=False)
    shop.line.up()
    shop.line.cut()
    assert_unbroken(recorder, 1500)


def test_after_a_power_cut_the_queue_is_there_and_seq_is_past_all_that_was_sent(shop, feed, recorder):
    sequences = shop.state / "sequences"
    shop.join(PLUG)
    feed.deliver([FIRST])
    assert_unbroken(recorder, FIRST + 1)
    written_back = sequences.read_bytes()
    feed.deliver(range(FIRST + 1, 1200))
    assert_unbroken(recorder, 1200)
    shop.go_offline()
    feed.deliver(range(1200, 1300))
    wait_for_disk(shop)
    shop.kill()
    # The page cache is lost, and the next boot has another id.
    boot = Path("/proc/sys/kernel/random/boot_id").read_bytes().strip()
    assert boot in written_back
    sequences.write_bytes(written_back.replace(boot, str(uuid.uuid4()).encode()))
    shop.line.up()
    shop.join(PLUG)
    feed.deliver(range(1300, 1400))
    assert_becomes(lambda: fed(recorder), list(range(FIRST, 1400)))
    sequence = numbers(recorder)
    assert sequence == sorted(sequence) and sequence[-1] > 1_000_000


def test_an_unreadable_queue_is_set_aside_and_the_uplink_starts(shop, feed, recorder):
    shop.join(PLUG)
    feed.deliver(range(FIRST, 1100))
    assert_unbroken(recorder, 1100)
    shop.wait_for_uplink(queued=0)
    shop.stop()
    noise = random.Random(3).randbytes(8192)
    for path in shop.state.glob("uplink.db-*"):
        path.unlink()
    (shop.state / "uplink.db").write_bytes(noise)
    shop.join(PLUG)
    feed.deliver(range(1100, 1200))
    assert_unbroken(recorder, 1200)
    [aside] = [name for name, content in shop.site.stored_state().items() if content == noise]
    assert aside in shop.log()


class SmallDisk:
    """A tmpfs for the gateway's state, in a mount namespace that only the gateway enters."""

    def __init__(self, shop):
        mount = shop.site.folder.with_suffix(".disk")
        mount.mkdir()
        script = 'mount -t tmpfs -o size=8m,mode=700 tmpfs "$0" && echo mounted && exec cat'
        command = ["unshare", "--mount", "--propagation", "private", "sh", "-c", script, mount]
        self._holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        assert self._holder.stdout.readline() == "mounted\n"
        shop.state.symlink_to(f"/proc/{self._holder.pid}/root{mount}")
        shop.site.settings["gateway"]["state_dir"] = str(mount)
        shop.site.save_settings()
        shop.run_under("nsenter", f"--target={self._holder.pid}", "--mount", f"--wd={os.getcwd()}")
        self._filler = shop.state / "filler"
        self._mount = mount

    def remount(self, mode):
        enter = ["nsenter", f"--target={self._holder.pid}", "--mount"]
        subprocess.run([*enter, "mount", "-o", f"remount,{mode}", self._mount], check=True)

    def fill(self):
        with contextlib.suppress(OSError), self._filler.open("wb", buffering=0) as filler:
            for _ in range(2048):
                filler.write(bytes(4096))
        assert os.statvfs(self._filler).f_bavail == 0

    def free(self):
        self._filler.unlink()

    def close(self):
        self._holder.communicate(timeout=DEADLINE)


def test_with_the_disk_full_readings_wait_in_memory_and_are_saved_once_there_is_room(shop, feed, recorder, own):
    disk = own(SmallDisk(shop))
    shop.join(PLUG).go_offline()
    feed.deliver(range(FIRST, 1200))
    wait_for_disk(shop)
    disk.fill()
    feed.deliver(range(1200, 4000))
    wait_until(shop.problem, lambda why: "full" in why)
    disk.free()
    wait_until(shop.problem, lambda why: "full" not in why)
    wait_for_disk(shop)
    shop.kill()
    shop.line.up()
    shop.join(PLUG)
    assert_unbroken(recorder, 4000)


def test_with_the_disk_full_a_backlog_still_drains_and_live_readings_follow(shop, feed, recorder, own):
    disk = own(SmallDisk(shop))
    shop.join(PLUG).go_offline()
    feed.deliver(range(FIRST, 2000))
    wait_for_disk(shop)
    disk.fill()
    feed.deliver(range(2000, 3000))
    shop.line.up()
    feed.deliver(range(3000, 3500))
    assert_unbroken(recorder, 3500)
    disk.free()
    shop.wait_for_uplink(queued=0, dropped=0)


@pytest.mark.parametrize("end", ["stop", "kill"])
@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_start_on_a_disk_that_takes_nothing_sends_all_and_uses_it_again(shop, feed, recorder, own, fault, end):
    disk = own(SmallDisk(shop))
    spoil, mend = disk.fill, disk.free
    if fault == "read-only":
        spoil, mend = lambda: disk.remount("ro"), lambda: disk.remount("rw")
    # The gateway could not tell a port that the system chose.
    port = next_port()
    shop.site.settings["http"]["listen"] = f"127.0.0.1:{port}"
    shop.site.save_settings()
    shop.join(PLUG).go_offline()
    feed.deliver(range(FIRST, 1100))
    wait_for_disk(shop)
    getattr(shop, end)()

    spoil()
    shop.launch()
    wait_until(lambda: is_listening(port))
    shop.wait_for_presence(PLUG)
    feed.deliver(range(1100, 3000))
    wait_until(shop.problem, lambda why: "queue cannot be written" in why)
    shop.line.up()
    assert_becomes(lambda: recorder.highest(PLUG), 2999)

    mend()
    assert_becomes(shop.problem, "")
    shop.wait_for_uplink(queued=0, dropped=0)
    shop.go_offline()
    feed.deliver(range(3000, 3100))
    wait_for_disk(shop)
    shop.kill()
    shop.line.up()
    shop.join(PLUG)
    feed.deliver([3100])
    assert_becomes(lambda: fed(recorder), list(range(FIRST, 3101)))
    assert numbers(recorder) == sorted(numbers(recorder))


def test_without_its_files_the_uplink_sends_and_says_so_but_runs_no_action(fleet, shop, feed, recorder):
    cloud, files = fleet.observer(), [shop.state / "uplink.db", shop.state / "sequences"]
    for path in files:
        path.mkdir(parents=True)
    for first in [FIRST, 1100]:
        shop.join(PLUG)
        feed.deliver(range(first, first + 100))
        assert_becomes(lambda: recorder.highest(PLUG), first + 99)
        assert "queue cannot be written" in shop.problem() and "counters cannot be written" in shop.problem()
        assert cloud.state(PLUG) and "could not be stored" in cloud.act(PLUG, "reboot")["message"]
        if first == FIRST:
            shop.kill()

    for path in files:
        path.rmdir()
    assert_becomes(shop.problem, "")
    assert cloud.act(PLUG, "reboot")["status"] == "success"
    shop.kill()
    shop.join(PLUG)
    feed.deliver([1200])
    assert_becomes(lambda: fed(recorder), list(range(FIRST, 1201)))
    assert numbers(recorder) == sorted(numbers(recorder))


def test_no_seq_is_used_twice_after_a_failed_write_of_the_counters(shop, feed, recorder):
    shop.run_under("env", "--ignore-signal=XFSZ")
    shop.join(PLUG)
    feed.deliver(range(FIRST, 1100))
    assert_unbroken(recorder, 1100)

    # Every write to a file now fails.
    resource.prlimit(shop.process.pid, resource.RLIMIT_FSIZE, (0, 0))
    feed.deliver(range(1100, 1200))
    assert_becomes(lambda: recorder.highest(PLUG), 1199)
    assert "counters cannot be written" in shop.problem()
    shop.kill()

    shop.join(PLUG)
    feed.deliver(range(1200, 1300))
    assert_becomes(lambda: fed(recorder), list(range(FIRST, 1300)))
    assert numbers(recorder) == sorted(numbers(recorder))


def test_with_disk_and_memory_full_the_losses_are_counted(fleet, own):
    shop, cloud = fleet.add("shop-1"), fleet.observer()
    cap_memory(shop)
    plug, disk = shop.plug(), own(SmallDisk(shop))
    shop.join(PLUG).wait_for_uplink(queued=0)
    shop.go_offline()
    disk.fill()
    for count in range(200):
        plug.publish("acme/a1/button", {"count": count, "note": "x" * 50_000})
    plug.measure(5)
    shop.wait_for_values(PLUG, power=5)
    wait_until(lambda: shop.uplink()["dropped"])
    disk.free()
    shop.line.up()
    cloud.wait_for_value(PLUG, 5)
    counts = [each["payload"]["count"] for each in without_duplicates(cloud.heard(f"twins/{PLUG}/events/pressed"))]
    assert counts == list(range(shop.uplink()["dropped"], 200))


def test_when_the_clock_jumps_polling_goes_on_order_holds_and_nothing_expires(fleet, modbus, recorder):
    shop, room = fleet.add("shop-1"), cold_room(1001)
    modbus.units[1] = room
    shop.site.copy_from_example(COLD_ROOM_FILES)
    shop.site.edit("devices/th20.yaml", "poll: 1s", "poll: 100ms")
    shop.site.modbus_link(modbus.address, units="1")
    set_offset, offsets = fake_clock(shop), [0, YEAR, -YEAR, 0, 10 * YEAR, 0]
    shop.join("room-1001").wait_for_values("room-1001", temperature=3.9)
    for degrees, offset in enumerate(offsets, 10):
        if offset == -YEAR:
            assert len(shop.line.connects) == 1
            shop.go_offline()
        began, before = time.monotonic(), len(modbus.requests)
        set_offset(offset)
        room.input[TEMPERATURE] = 10 * degrees
        shop.wait_for_values("room-1001", temperature=degrees)
        time.sleep(0.5)
        # No burst makes up for the time that seems to have passed.
        assert len(modbus.requests) - before < 20 + 50 * (time.monotonic() - began)
    shop.line.up()
    assert_becomes(lambda: values(recorder.telemetry("room-1001"), "temperature"), [3.9, *range(10, 16)])
    now = datetime.datetime.now(datetime.UTC)
    times = [
        datetime.datetime.fromisoformat(each["time"]) for each in without_duplicates(recorder.telemetry("room-1001"))
    ]
    assert [round((each - now).total_seconds() / YEAR) * YEAR for each in times[-6:]] == offsets
    shop.wait_for_uplink(queued=0, dropped=0)


def test_a_jump_of_the_clock_does_not_make_an_action_run_twice(fleet):
    shop, cloud = fleet.add("shop-1"), fleet.observer()
    plug, set_offset = shop.plug(), fake_clock(shop)
    shop.join(PLUG)
    assert_becomes(lambda: cloud.state(PLUG)["status"], "Online")
    assert cloud.act(PLUG, "reboot", id="once")["status"] == "success"
    set_offset(YEAR)
    assert "expired" in cloud.act(PLUG, "reboot")["message"]
    time.sleep(1)
    set_offset(0)
    cloud.messages.clear()
    assert cloud.act(PLUG, "reboot", id="once")["status"] == "success"
    assert cloud.act(PLUG, "reboot")["status"] == "success"
    plug.measure(5)
    cloud.wait_for_value(PLUG, 5)
    assert plug.commands() == [b"reboot"] * 2
