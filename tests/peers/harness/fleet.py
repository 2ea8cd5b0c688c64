"""Gateways that meet on one Mosquitto, and the clients that watch and command them there."""

import contextlib
import datetime
import http.client
import itertools
import json
import socket
import subprocess
import threading
import uuid

from paho.mqtt import client as paho

from harness.event_stream import EventStream
from harness.gateway import Gateway
from harness.mosquitto import Mosquitto
from harness.mqtt_client import MqttClient
from harness.plug import Plug
from harness.ports import next_port
from harness.proxy import Proxy
from harness.site import Site
from harness.waiting import DEADLINE, assert_becomes, wait_until

PLUG_FILES = ["descriptors/plug.yaml", "devices/plug.yaml", "rules/plugs.yaml"]
# With 0 for no limit, Mosquitto 2.0.11 drops a client whose message the ACL refuses.
UNBOUNDED = ["max_queued_messages 1000000", "set_tcp_nodelay true"]


class Fleet:
    """`broker` is not yet started."""

    def __init__(self, folder):
        self.folder = folder
        self.members = []
        self._stack = contextlib.ExitStack()
        self.broker = self.own(Mosquitto(folder / "broker"))

    def own(self, peer):
        return self._stack.enter_context(contextlib.closing(peer))

    def start(self, settings=(), **options):
        """The broker keeps sessions and retained messages over its `stop`."""
        kept = ["persistence true", f"persistence_location {self.folder / 'broker'}/"]
        self.broker.start(settings=[*UNBOUNDED, *kept, *settings], **options)
        return self

    def add(self, gateway_id, tenant="acme", **uplink):
        """A gateway that is not yet started."""
        site = Site(self.folder / f"{len(self.members)}-{gateway_id}")
        self.members.append(self.own(Member(self, site, gateway_id, tenant, uplink)))
        return self.members[-1]

    def observer(self, tenant="acme", **connection):
        return self.own(Observer(self.broker.port, tenant, **connection))

    def close(self):
        self._stack.close()
        for member in self.members:
            assert "panicked" not in member.log(), member.log()

    def logs(self):
        return "\n".join(f"{member.id}:\n{member.log()[-5000:]}" for member in self.members)


class Line(Proxy):
    """A gateway's way to the broker. `received` grows by the bytes that the broker sends."""

    def __init__(self, broker_port):
        super().__init__(broker_port)
        self._broker = self._upstream
        self.received = bytearray()
        self.up()

    def up(self):
        self._upstream, self.on_reply = self._broker, self._keep

    def down(self):
        self._upstream = ("127.0.0.1", next_port())
        self.cut()

    def lose_replies(self):
        self.on_reply = lambda _data: []

    def _keep(self, data):
        self.received += data
        return [data]


class Member(Gateway):
    def __init__(self, fleet, site, gateway_id, tenant, uplink):
        super().__init__(site)
        self.id, self.floor = gateway_id, None
        self.state = site.folder / "state"
        self.line = fleet.own(Line(fleet.broker.port))
        self._fleet = fleet
        site.settings["gateway"] = {"id": gateway_id, "tenant": tenant}
        self.set_uplink(**{"url": f"mqtt://{self.line.address}"} | uplink)

    def set_uplink(self, **keys):
        self.site.settings["uplink"] = self.site.settings.get("uplink", {}) | keys
        self.site.save_settings()

    def plug(self, address="a1"):
        """The hardware of the twin `plug-{address}`, on a broker of this site's own."""
        if not self.floor:
            self.floor = self._fleet.own(Mosquitto(self.site.folder.with_suffix(".floor"))).start(settings=UNBOUNDED)
            self.site.copy_from_example(PLUG_FILES)
            self.site.link("floor", type="mqtt", url=self.floor.url)
        return self._fleet.own(Plug(self.floor.port, address, limit=2000))

    def run_under(self, *command):
        self._command = [*command, *self._command]

    def join(self, *twin_ids):
        """Starts, and waits for the uplink and for these twins to be online."""
        self.start()
        self.wait_for_uplink(connected=True)
        for twin_id in twin_ids:
            self.wait_for_presence(twin_id)
        return self

    def uplink(self):
        return self.get("/api/v1/status")["uplink"]

    def wait_for_uplink(self, **expected):
        __tracebackhide__ = True
        wait_until(self.uplink, lambda uplink: expected.items() <= uplink.items())

    def problem(self):
        return self.uplink().get("problem") or ""

    def go_offline(self):
        self.line.down()
        self.wait_for_uplink(connected=False)

    def listed(self, twin_id):
        """The twin or None, from the list: to get the one twin would be to watch it."""
        return next((twin for twin in self.get("/api/v1/twins") if twin["id"] == twin_id), None)

    def wait_for_listed(self, twin_id, status="Online"):
        __tracebackhide__ = True
        return wait_until(lambda: self.listed(twin_id), lambda twin: twin and twin["status"] == status)

    def watch(self, twin_id):
        self._streams.append(TwinStream(self.address, self.token, twin_id))
        return self._streams[-1]

    def metric(self, name):
        lines = self.get("/metrics").splitlines()
        return next(int(float(line.split()[1])) for line in lines if line.startswith(f"twinbridge_{name} "))


class TwinStream(EventStream):
    """The server-sent events of one twin."""

    def __init__(self, address, token, twin_id):
        self.notices = []
        self._connection = http.client.HTTPConnection(address, timeout=DEADLINE)
        self._connection.request("GET", f"/api/v1/events?twin={twin_id}", headers={"Authorization": f"Bearer {token}"})
        response = self._connection.getresponse()
        assert response.status == 200
        self._reader = threading.Thread(target=self._read, args=[response], daemon=True)
        self._reader.start()

    def hang_up(self):
        self._connection.sock.shutdown(socket.SHUT_RDWR)


def in_seconds(seconds):
    return (datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=seconds)).isoformat()


class Observer(MqttClient):
    """Hears `topics` of a tenant. Its methods take topics without `twinbridge/{tenant}/`."""

    def __init__(self, port, tenant, protocol=paho.MQTTv311, topics="#", **connection):
        super().__init__(port, protocol, **connection)
        assert self.refusal is None
        self.root = f"twinbridge/{tenant}"
        self.subscribe(f"{self.root}/{topics}")

    def heard(self, topic):
        """An empty message is None."""
        return [json.loads(payload) if payload else None for payload in self.payloads(f"{self.root}/{topic}")]

    def last(self, topic):
        __tracebackhide__ = True
        return wait_until(lambda: self.heard(topic))[-1]

    def state(self, twin_id):
        return self.last(f"twins/{twin_id}/state")

    def status(self, gateway_id):
        return self.last(f"gateways/{gateway_id}/status")["status"]

    def telemetry(self, twin_id):
        return self.heard(f"twins/{twin_id}/telemetry")

    def values(self, twin_id, key="power"):
        return values(self.telemetry(twin_id), key)

    def wait_for_value(self, twin_id, value, key="power"):
        __tracebackhide__ = True
        assert_becomes(lambda: self.values(twin_id, key)[-1:], [value])

    def replies(self, twin_id, request_id):
        return [reply for reply in self.heard(f"twins/{twin_id}/replies") if reply.get("id") == request_id]

    def reply(self, twin_id, request_id):
        __tracebackhide__ = True
        return wait_until(lambda: self.replies(twin_id, request_id))[0]

    def send_action(self, twin_id, action, retain=False, **keys):
        """Returns its id."""
        request = {"id": uuid.uuid4().hex, "expires": in_seconds(600)} | keys
        self.publish(f"{self.root}/twins/{twin_id}/actions/{action}", request, retain)
        return request["id"]

    def send_desired(self, twin_id, patch, retain=False):
        request = {"id": uuid.uuid4().hex, "desired": patch}
        self.publish(f"{self.root}/twins/{twin_id}/desired", request, retain)
        return request["id"]

    def act(self, twin_id, action, **keys):
        return self.reply(twin_id, self.send_action(twin_id, action, **keys))

    def desire(self, twin_id, patch):
        return self.reply(twin_id, self.send_desired(twin_id, patch))


def without_duplicates(messages):
    """In the order of their first arrival. Fails if one `seq` stands for two different messages."""
    first = {}
    for message in messages:
        assert first.setdefault(message["seq"], message) == message
    return list(first.values())


def values(messages, key="power"):
    """The good values of a point in telemetry."""
    fresh = (each for each in without_duplicates(messages) if key not in each.get("quality", {}))
    return [each["values"][key] for each in fresh if key in each["values"]]


class Recorder:
    """mosquitto_sub, which reconnects to its session, and takes far less CPU than paho."""

    def __init__(self, fleet):
        self._by_twin = {}
        path = fleet.folder / "recording"
        command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(fleet.broker.port), "-c", "-i", "recorder", "-q", "1"]
        command += ["-v", "-t", "twinbridge/+/twins/+/telemetry"]
        # The session holds whatever comes before the lasting client has connected.
        subprocess.run([*command, "-E"], check=True, timeout=DEADLINE)
        with path.open("w") as output:
            self._process = subprocess.Popen(command, stdout=output)
        self._file, self._rest = path.open(), ""

    def telemetry(self, twin_id):
        *lines, self._rest = (self._rest + self._file.read()).split("\n")
        for line in lines:
            topic, _, payload = line.partition(" ")
            self._by_twin.setdefault(topic.split("/")[3], []).append(json.loads(payload))
        return self._by_twin.get(twin_id, [])

    def highest(self, twin_id):
        """The highest power among the last messages."""
        return max((each["values"].get("power", 0) for each in self.telemetry(twin_id)[-2000:]), default=0)

    def close(self):
        self._process.kill()
        self._process.wait(DEADLINE)
        self._file.close()


class Feed:
    """Gives a gateway's plugs many readings at little cost: a bare socket, at QoS 0."""

    def __init__(self, member):
        self._member = member
        self._socket = socket.create_connection(("127.0.0.1", member.floor.port), DEADLINE)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(self._packet(0x10, b"\0\4MQTT\4\2\0\0\0\4feed"))
        self._socket.recv(4)

    def send(self, powers, addresses=("a1",)):
        topics = [f"acme/{address}/state".encode() for address in addresses]
        bodies = (
            len(topic).to_bytes(2) + topic + b'{"meter":{"power":%d}}' % each for each in powers for topic in topics
        )
        self._socket.sendall(b"".join(self._packet(0x30, body) for body in bodies))

    def deliver(self, powers, addresses=("a1",)):
        """Returns once the gateway has read them all."""
        for start in range(0, len(powers), 500):
            batch = powers[start : start + 500]
            self.send(batch, addresses)
            self._member.wait_for_values(f"plug-{addresses[-1]}", power=batch[-1])

    def close(self):
        self._socket.close()

    @staticmethod
    def _packet(kind, body):
        return bytes([kind, len(body)]) + body


def meet(shop, office, *twin_ids):
    shop.join(*twin_ids)
    office.join()
    for twin_id in twin_ids:
        office.wait_for_listed(twin_id)


def repeat_until(cause, effect):
    """What is sent before a subscription has reached the broker is not heard."""
    __tracebackhide__ = True
    numbers = itertools.count(1)

    def tried():
        cause(next(numbers))
        return effect()

    return wait_until(tried)
