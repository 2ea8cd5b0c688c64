"""No caller's connections shut out `/healthz`, operators or apps."""

import http.client
import json
import resource
import select
import socket
import ssl

import pytest

from harness.bulk import give_handlers
from harness.camera import Camera, Stream, add_camera
from harness.capped import KIB, cap_memory
from harness.clock import set_pace
from harness.viewers import whep_request
from harness.waiting import DEADLINE, assert_becomes, wait_until

READ_TOKEN = "the-token-that-only-reads"
FLOOD = 600
UPGRADE = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: a2V5\r\n"


def head(path, method="GET", token=None, more=""):
    bearer = f"Authorization: Bearer {token}\r\n" if token else ""
    return f"{method} {path} HTTP/1.1\r\nHost: localhost\r\n{bearer}{more}\r\n".encode()


@pytest.fixture(autouse=True)
def panel(site, gateway, apps):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    cap_memory(gateway)
    site.settings["http"]["read_token"] = READ_TOKEN
    site.link("panel", type="virtual")
    site.write("descriptors/panel.yaml", {"descriptor": "test/panel", "version": "1.0.0", "desired": {"note": {}}})
    give_handlers(site)
    apps.declare("till")


@pytest.fixture
def start(gateway):
    """The gateway's clock is slow, so that no timeout frees a place."""

    def start():
        set_pace(gateway, 0.1)
        gateway.start()
        gateway.wait_for_presence("panel")

    return start


@pytest.fixture
def send(apps, own):
    """Opens a connection, and sends these bytes."""

    def send(data):
        connection = own(socket.socket())
        connection.settimeout(DEADLINE)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, KIB)
        connection.connect(("127.0.0.1", apps.port))
        connection.sendall(data)
        return connection

    return send


def status(connection):
    return int(connection.recv(KIB).split()[1])


def count_closed(connections):
    poll = select.poll()
    for connection in connections:
        poll.register(connection, select.POLLRDHUP)
    return len(poll.poll(0))


def assert_all_are_served(gateway):
    assert gateway.request("GET", "/healthz")[0] == 200
    assert gateway.desire("panel", note="served") == 200
    assert gateway.request("GET", "/metrics", token=READ_TOKEN)[0] == 200


STALLS = {
    "silent": b"",
    "in-headers": b"GET /healthz HTTP/1.1\r\nHost:",
    "kept-alive": head("/healthz"),
    "wrong-token": head("/api/v1/twins", token="wrong"),
    "kept-alive-after-a-token": head("/api/v1/status", token=READ_TOKEN),
}


@pytest.mark.parametrize("stall", STALLS)
def test_idle_connections_give_way_and_those_in_use_stay(start, gateway, apps, send, stall):
    start()
    events = gateway.events()
    tills = [apps.raw("till", transports=each) for each in (["websocket"], ["polling", "websocket"])]

    flood = [send(STALLS[stall]) for _ in range(FLOOD)]

    assert_all_are_served(gateway)
    wait_until(lambda: count_closed(flood) >= FLOOD - 512)
    wait_until(lambda: "served" in events.values("panel", "note"))
    for till in [*tills, apps.raw("till")]:
        assert till.call("getDeviceStatus")["status"] == "success"


def test_stalled_tls_handshakes_give_way(start, site, gateway, apps, send, certificates, own):
    site.settings["http"] |= {"cert_file": certificates.server_cert, "key_file": certificates.server_key}
    site.save_settings()
    start()

    flood = [send(b"\x16\x03\x01") for _ in range(FLOOD)]

    trust = ssl.create_default_context(cafile=certificates.ca)
    secure = own(http.client.HTTPSConnection("127.0.0.1", apps.port, timeout=DEADLINE, context=trust))
    secure.request("GET", "/healthz")
    assert secure.getresponse().status == 200
    wait_until(lambda: count_closed(flood) >= FLOOD - 512)


def test_a_websocket_that_has_not_signed_in_gives_way(start, send):
    start()
    websocket = send(head("/socket.io/?EIO=4&transport=websocket", more=UPGRADE))
    assert status(websocket) == 101

    for _ in range(FLOOD):
        send(b"")

    assert_becomes(lambda: count_closed([websocket]), 1)


@pytest.mark.parametrize("signs_in", [False, True], ids=["anonymous", "app"])
def test_a_socket_io_session_has_only_a_few_places(start, gateway, send, signs_in):
    start()
    path = "/socket.io/?EIO=4&transport=polling"
    path += "&sid=" + json.loads(gateway.get(path)[1:])["sid"]
    if signs_in:
        assert whep_request(gateway, "POST", path, '40{"instanceId": "till"}', "text/plain").status == 200
        wait_until(lambda: 'app_connections{app="till"} 1' in gateway.get("/metrics"))

    flood = [send(head(path, "POST", more="Content-Length: 100\r\n")) for _ in range(FLOOD)]

    assert_all_are_served(gateway)
    wait_until(lambda: count_closed(flood) >= FLOOD - 4)


def test_the_read_token_has_only_so_many_event_streams(start, gateway, send):
    start()
    request = head("/api/v1/events", token=READ_TOKEN)

    streams = [(connection := send(request), status(connection)) for _ in range(FLOOD)]

    assert [code for _, code in streams] == [200] * 192 + [503] * (FLOOD - 192)
    assert_all_are_served(gateway)
    assert gateway.events()
    assert count_closed(connection for connection, _ in streams[:192]) == 0

    streams[0][0].close()
    assert_becomes(lambda: status(send(request)), 200)


def test_the_read_token_s_stalled_bodies_give_way_to_its_other_requests_but_its_streams_stay(start, gateway, send):
    start()
    stream = send(head("/api/v1/events", token=READ_TOKEN))
    assert status(stream) == 200

    flood = [send(head("/api/v1/explain", "POST", READ_TOKEN, "Content-Length: 100\r\n")) for _ in range(FLOOD)]

    wait_until(lambda: count_closed(flood) >= FLOOD - 255)
    assert_all_are_served(gateway)
    assert count_closed([stream]) == 0


def test_a_connection_whose_replies_are_never_read_is_closed(gateway, send):
    set_pace(gateway, 20)
    gateway.start()
    gateway.wait_for_presence("panel")
    assert gateway.desire("panel", note="a" * 100 * KIB) == 200

    # The replies are more than the kernel's buffers take.
    deaf = send(head("/api/v1/twins", token=READ_TOKEN) * 60)
    assert status(deaf) == 200

    def is_open_at_the_gateway():
        own_port = f":{deaf.getsockname()[1]:04X}"
        with open("/proc/net/tcp") as table:
            return any(fields[2].endswith(own_port) and fields[3] == "01" for fields in map(str.split, table))

    assert_becomes(is_open_at_the_gateway, False)


def test_a_body_that_never_comes_is_given_up(gateway, send):
    set_pace(gateway, 40)
    gateway.start()
    stalled = send(head("/api/v1/twins/panel/desired", "PATCH", gateway.token, "Content-Length: 100\r\n"))
    assert status(stalled) == 408


def test_the_read_token_has_only_so_many_whep_sessions(start, site, gateway, view, own):
    camera = own(Camera(main=Stream(width=64, height=48, rate=2))).start()
    add_camera(site, "door", camera.url(), max_viewers=256, warm=True)
    start()
    gateway.wait_for_presence("door")
    offer = view().offer

    def post(token):
        return whep_request(gateway, "POST", "/api/v1/twins/door/whep", offer, token=token)

    answers = [post(READ_TOKEN) for _ in range(193)]
    assert [each.status for each in answers] == [201] * 192 + [503]
    assert post(gateway.token).status == 201

    assert whep_request(gateway, "DELETE", answers[0].headers["Location"]).status == 200
    assert_becomes(lambda: post(READ_TOKEN).status, 201)
