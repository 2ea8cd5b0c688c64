"""History in InfluxDB and VictoriaMetrics. A plain web server stands in for what neither of them does."""

import gzip
import time
from datetime import datetime

import pytest

from harness.clock import fake_clock
from harness.databases import InfluxDb, VictoriaMetrics
from harness.modbus_server import Unit, at
from harness.targets import Webhook
from harness.waiting import assert_becomes, assert_stays, wait_until

AWKWARD = 'Cold "A", left=1\\b\nnext'
ON_ONE_LINE = AWKWARD.replace("\n", " ")
TOKEN = "kX9-tokenOfTheShop_77=="


@pytest.fixture
def influx(tmp_path, own):
    return own(InfluxDb(tmp_path / "influx"))


@pytest.fixture
def victoria(tmp_path, own):
    return own(VictoriaMetrics(tmp_path / "victoria"))


@pytest.fixture(params=["influx", "victoria"])
def database(request):
    return request.getfixturevalue(request.param).start()


@pytest.fixture
def web(own):
    return own(Webhook()).start()


@pytest.fixture(autouse=True)
def panel(site):
    """A twin without hardware, which reports what it is set to."""
    desired = {"level": {"type": "number", "unit": "m³ / h"}, "note": {"type": "string"}, "other": {}}
    site.write("descriptors/panel.yaml", {"descriptor": "test/panel", "version": "1.0.0", "desired": desired})
    twin = {"id": "panel", "name": "The panel"}
    rule = {"name": "panel", "match": {"link": "soft"}, "descriptor": "test/panel", "twin": twin}
    site.write("rules/panel.yaml", {"rules": [rule]})
    site.settings["gateway"] = {"save_every": "1s"}
    site.link("soft", type="virtual")


def export(site, name="cloud", **keys):
    site.settings.setdefault("export", {})[name] = {"type": "influxdb", "every": "200ms", "repeat": "0"} | keys
    site.save_settings()


def status(gateway):
    return wait_until(lambda: gateway.get("/api/v1/status")["export"])[0]


def set_levels(gateway, *levels):
    for level in levels:
        assert gateway.desire("panel", level=level) == 200
        gateway.wait_for_values("panel", level=level)
        time.sleep(0.002)


def levels(database):
    """Each start states the last value again."""
    values = [value for _, value in database.values("level")]
    return [value for index, value in enumerate(values) if values[index - 1 : index] != [value]]


def recorded(gateway, name="level"):
    [series] = gateway.get(f"/api/v1/history?twin=panel&name={name}")
    good = [sample for sample in series["samples"] if sample["quality"] == "good"]
    return [(round(datetime.fromisoformat(each["time"]).timestamp() * 1000), each["value"]) for each in good]


def lines_taken(web):
    return [line for each in web.requests if each.status == 204 for line in each.body.decode().splitlines()]


def levels_taken(web):
    return [float(line.partition(" value=")[2].partition(",")[0]) for line in lines_taken(web) if "=level," in line]


def test_influxdb_gets_each_kind_of_value_and_awkward_names(influx, site, gateway):
    tags = {"shop name, full": AWKWARD, "path": "C:\\", "odd": "a\\ b\\\\c"}
    export(site, **influx.start().settings(), tags=tags, measurement="my shop, east", gzip=True)
    gateway.start()
    assert gateway.request("PATCH", "/api/v1/twins/panel/desired", {"name": AWKWARD})[0] == 200
    for other in [4, 4.5, True, "12", {"a": [1]}]:
        assert gateway.desire("panel", other=other, level=1, note=AWKWARD + "\\") == 200

    rows = wait_until(lambda: influx.rows("other", "my shop, east"), lambda rows: len(rows) == 5)
    assert [(row["value"], row["text"]) for row in rows] == [
        (4, None),
        (4.5, None),
        (1, None),
        (None, "12"),
        (None, '{"a":[1]}'),
    ]
    [level], [note] = (influx.rows(name, "my shop, east") for name in ("level", "note"))
    assert note["text"] == AWKWARD.replace("\n", "\\n") + "\\"
    assert (level["gateway"], level["twin"], level["unit"]) == ("gateway", "panel", "m³ / h")
    assert level["twin_name"] == level["shop name, full"] == ON_ONE_LINE
    assert (level["path"], level["odd"]) == ("C:\\\\ ", "a\\\\ b\\\\\\c")
    assert status(gateway)["refused"] == 0


@pytest.mark.parametrize("route", [{}, {"bucket": "shop", "org": "acme", "token": TOKEN, "gzip": True}])
def test_victoriametrics_gets_awkward_names_on_both_routes(victoria, site, gateway, route):
    tags = {"shop": AWKWARD, "path": "C:\\", "odd": "a\\ b\\\\c"}
    export(site, **victoria.start().settings(), tags=tags, **route)
    gateway.start()
    assert gateway.request("PATCH", "/api/v1/twins/panel/desired", {"name": AWKWARD})[0] == 200
    assert gateway.desire("panel", note='x"\ninjected value=1\n') == 200
    set_levels(gateway, 4, 4.5)

    assert_becomes(lambda: victoria.values("level"), recorded(gateway))
    [series] = victoria.series('twinbridge_value{name="level"}')
    assert series["metric"] == {
        "__name__": "twinbridge_value",
        "gateway": "gateway",
        "twin": "panel",
        "twin_name": ON_ONE_LINE,
        "name": "level",
        "unit": "m³ / h",
        "shop": ON_ONE_LINE,
        "path": "C:\\ ",
        "odd": "a\\ b\\\\c",
    }
    names = {each["metric"]["__name__"] for each in victoria.series('{__name__!=""}')}
    assert names == {"twinbridge_value", "twinbridge_good"} | ({"twinbridge_text"} if route else set())


def test_nothing_is_lost_over_an_outage_a_restart_and_a_kill(database, site, gateway):
    export(site, **database.settings())
    gateway.start()
    set_levels(gateway, 1, 2)
    assert_becomes(lambda: levels(database), [1, 2])

    database.stop()
    set_levels(gateway, 3, 4)
    assert "cannot connect" in wait_until(lambda: status(gateway).get("problem"))
    assert 'twinbridge_export_up{export="cloud"} 0' in gateway.get("/metrics")
    assert "fault    export cloud: cannot connect" in gateway.cli("doctor").stdout
    assert gateway.stop() == 0

    gateway.start()
    set_levels(gateway, 5, 6)
    # A kill costs history what it has yet to write.
    wait_for_history_on_disk(gateway)
    gateway.kill()

    gateway.start()
    set_levels(gateway, 7)
    database.start()
    assert_becomes(lambda: levels(database), [1, 2, 3, 4, 5, 6, 7])
    assert set(recorded(gateway)) <= set(database.values("level"))
    assert_becomes(lambda: status(gateway).get("problem"), None)


def wait_for_history_on_disk(gateway):
    log = gateway.site.folder / "state" / "history.db-wal"
    for _ in range(2):
        time.sleep(1)
        before = log.stat().st_mtime_ns
        wait_until(lambda before=before: log.stat().st_mtime_ns != before)


def test_a_restart_sends_nothing_twice_and_the_cursor_spares_the_disk(web, site, gateway):
    web.answer = lambda request: (204, {}, "")
    export(site, url=web.url + "/influx/", database="a b", retention_policy="week")
    gateway.start()
    cursors = site.folder / "state" / "export-cursors"
    wait_until(cursors.exists)
    first = cursors.read_bytes()

    set_levels(gateway, 1, 2)
    assert_becomes(lambda: levels_taken(web), [1, 2])
    assert cursors.read_bytes() == first
    assert web.requests[0].path == "/influx/write?db=a+b&rp=week"

    wait_until(lambda: status(gateway)["sent"] == len(lines_taken(web)))
    time.sleep(0.5)
    assert gateway.stop() == 0
    gateway.start()
    set_levels(gateway, 3)
    wait_until(lambda: any("value=3.0" in line for line in lines_taken(web)))
    assert len(set(lines_taken(web))) == len(lines_taken(web))
    assert any(",name=level," in line and " good=0 " in line for line in lines_taken(web))

    # With its cursor damaged, it sends all again rather than nothing.
    assert gateway.stop() == 0
    cursors.write_bytes(cursors.read_bytes()[:-9])
    web.requests.clear()
    gateway.start()
    wait_until(lambda: any("=level," in line and "value=1.0" in line for line in lines_taken(web)))


def test_what_is_recorded_after_the_clock_steps_back_is_sent(influx, site, gateway):
    set_clock = fake_clock(gateway)
    export(site, **influx.start().settings())
    gateway.start()
    set_levels(gateway, 1)
    assert_becomes(lambda: levels(influx), [1])

    influx.stop()
    set_levels(gateway, 2)
    set_clock(-3600)
    set_levels(gateway, 3)
    set_clock(-7200)
    set_levels(gateway, 4)
    influx.start()

    assert_becomes(lambda: set(levels(influx)), {1, 2, 3, 4})
    assert levels(influx) == [3, 4, 2, 3, 1, 2]


def test_lines_that_influxdb_refuses_do_not_block_the_rest(influx, site, gateway):
    influx.start().post("/write", "twinbridge,name=old text=1i", db=influx.DATABASE)
    export(site, **influx.settings())
    gateway.start()
    set_levels(gateway, 1)
    for note in ("a", "b"):
        assert gateway.desire("panel", note=note) == 200
    set_levels(gateway, 2)

    assert_becomes(lambda: (levels(influx), status(gateway)["refused"]), ([1, 2], 2))
    assert "field type conflict" in status(gateway)["lastRefusal"]
    assert "problem" not in status(gateway)
    assert 'twinbridge_export_refused_lines_total{export="cloud"} 2' in gateway.get("/metrics")
    assert "warning  export cloud: 2 of its lines were given up" in gateway.cli("doctor").stdout


def test_a_batch_that_is_refused_whole_costs_only_its_bad_line(web, site, gateway):
    def answer(request):
        if request.body.count(b"\n") > 4:
            return 413, {}, ""
        return (400, {}, "unable to parse") if b"value=13.0" in request.body else (204, {}, "")

    web.answer = answer
    gateway.start()
    set_levels(gateway, *range(10, 20))
    export(site, url=web.url, backfill="1h")

    assert_becomes(lambda: levels_taken(web), [10, 11, 12, *range(14, 20)])
    assert_becomes(lambda: status(gateway)["refused"], 1)


def test_wrong_settings_lose_nothing_and_a_reload_mends_them(victoria, site, gateway):
    # It answers an unknown path with 400, as others do a bad line.
    export(site, url=victoria.start().url + "/wrong")
    gateway.start()
    set_levels(gateway, 1, 2)
    assert "unsupported path" in wait_until(lambda: status(gateway).get("problem"))
    assert_stays(lambda: status(gateway)["refused"], 0, 2.5)

    export(site, **victoria.settings())
    assert_becomes(lambda: levels(victoria), [1, 2])

    del site.settings["export"]
    site.save_settings()
    assert_becomes(lambda: gateway.get("/api/v1/status")["export"], [])
    set_levels(gateway, 3)
    assert_stays(lambda: levels(victoria), [1, 2], 2.5)


def test_influxdb_takes_the_login_and_no_secret_shows(influx, site, gateway):
    influx.start(login=("shop", "right-Horse9"))
    export(site, **influx.settings(), username="shop", password="wrongBattery7")
    gateway.start()
    set_levels(gateway, 1)
    assert "401" in wait_until(lambda: status(gateway).get("problem"))

    export(site, **influx.settings(), username="shop", password="right-Horse9")
    assert_becomes(lambda: levels(influx), [1])

    export(site, url=f"{influx.url}/write?u=shop&p=right-Horse9")
    assert "the URL has a route or a query" in wait_until(gateway.reload_error)
    assert not any(secret in gateway.log() + gateway.reload_error() for secret in ("Battery7", "Horse9"))


def test_the_2_x_route_has_its_token_over_tls(certificates, site, gateway, own):
    web = own(Webhook(certificates)).start()
    # With no length, a body that ends without TLS's own closing counts as cut off.
    refusal = f"no such token: Token {TOKEN}"
    web.answer = lambda request: (401, {"Content-Length": str(len(refusal))}, refusal)
    keys = {"bucket": "a/b", "org": "Acme & Co", "token": TOKEN, "ca_file": str(certificates.ca), "gzip": True}
    export(site, url=web.url, **keys)
    gateway.start()

    problem = wait_until(lambda: status(gateway).get("problem"))
    assert "no such token" in problem
    assert "tokenOfTheShop" not in problem + gateway.log() + gateway.cli("doctor").stdout
    request = web.requests[0]
    assert request.path == "/api/v2/write?org=Acme+%26+Co&bucket=a%2Fb"
    assert request.headers["Authorization"] == f"Token {TOKEN}"
    assert gzip.decompress(request.body).startswith(b"twinbridge,gateway=gateway,name=$online,twin=panel")


def test_a_steady_value_is_repeated_until_it_is_no_longer_good(influx, site, modbus, gateway):
    modbus.units[1] = Unit(holding=at(0, [21, 4711, 5]))
    site.modbus_link(modbus.address)
    site.modbus_device({"warmth": {"holding": 0}, "pin": {"holding": 1, "secret": True}, "noise": {"holding": 2}})
    export(site, **influx.start().settings(), repeat="1s", twins="unit-*", names="!noise")
    gateway.start()

    values = wait_until(lambda: influx.values("warmth"), lambda values: len(values) >= 4)
    assert {value for _, value in values} == {21}
    assert [time - values[1][0] for time, _ in values[1:4]] == [0, 1000, 2000]

    del modbus.units[1]
    wait_until(lambda: [value for _, value in influx.values("$online")][-3:] == [0, 0, 0])
    last = influx.rows("warmth")[-1]
    assert (last["value"], last["good"]) == (None, 0)
    assert {(row["twin"], row["name"]) for row in influx.query("SELECT * FROM twinbridge")} == {
        ("unit-1", "warmth"),
        ("unit-1", "$online"),
    }


def test_a_backlog_of_many_batches_arrives_whole(influx, site, modbus, gateway):
    modbus.units[1] = unit = Unit(holding=at(0, [0] * 100))
    modbus.before_request = lambda _: unit.holding.update(at(0, [min(len(modbus.requests), 160)] * 100))
    site.modbus_link(modbus.address)
    site.modbus_device({f"p{index}": {"holding": index} for index in range(100)}, poll="10ms")
    gateway.start()
    gateway.wait_for_values("unit-1", p99=160)

    history = gateway.get("/api/v1/history?twin=unit-1")
    samples = [sample["value"] for series in history for sample in series["samples"] if sample["quality"] == "good"]
    assert len(samples) > 10_000
    export(site, **influx.start().settings(), backfill="1d", names="p*")

    def totals():
        return [(row["count"], row["sum"]) for row in influx.query("SELECT count(value), sum(value) FROM twinbridge")]

    assert_becomes(totals, [(len(samples), sum(samples))])
    assert_becomes(lambda: status(gateway)["sent"], len(samples))


def test_check_names_each_fault(site, gateway):
    url = "http://127.0.0.1:8086"
    faults = {
        "not an HTTP URL": {"url": "influx.local:8086"},
        "the URL holds a login": {"url": "http://shop:Horse9@127.0.0.1"},
        '"database" is given too': {"url": url, "database": "a", "bucket": "b"},
        '"org" needs "bucket"': {"url": url, "org": "a"},
        '"username" is given too': {"url": url, "username": "a", "token": "Horse9"},
        "every line has this key already": {"url": url, "tags": {"twin": "a"}},
        "cannot have this name": {"url": url, "measurement": "a\nb"},
        "this is too short": {"url": url, "repeat": "10ms"},
        "history is off": {"url": url},
    }
    site.settings["history"] = {"enabled": False}
    for index, keys in enumerate(faults.values()):
        export(site, f"to-{index}", **keys)

    result = gateway.cli("check")
    assert result.returncode != 0
    assert [fault for fault in faults if fault not in result.stdout + result.stderr] == []
    assert "Horse9" not in result.stdout + result.stderr
