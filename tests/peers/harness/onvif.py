"""An ONVIF camera. WSDiscovery reads and answers the probes; ipycam makes the SOAP replies and checks the tokens."""

import contextlib
import hashlib
import http.server
import socket
import threading
import time
import uuid
from datetime import UTC, datetime, timedelta
from urllib.request import parse_http_list, parse_keqv_list
from xml.etree import ElementTree

from ipycam import CameraConfig, ONVIFService
from ipycam.onvif import compute_password_digest
from wsdiscovery import QName, Scope
from wsdiscovery.actions import constructProbeMatch
from wsdiscovery.message import createSOAPMessage, parseSOAPMessage
from wsdiscovery.service import Service
from wsdiscovery.util import filterServices

from harness.camera import Camera, Stream
from harness.waiting import STEP

GROUP, PORT = "239.255.255.250", 3702
DEVICE = "http://www.onvif.org/ver10/device/wsdl"
MEDIA = "http://www.onvif.org/ver10/media/wsdl"
TYPES = [
    QName("http://www.onvif.org/ver10/network/wsdl", "NetworkVideoTransmitter", "dn"),
    QName(DEVICE, "Device", "tds"),
]
# The path and the XML namespace of each call.
CALLS = dict.fromkeys(
    ["GetSystemDateAndTime", "GetDeviceInformation", "GetCapabilities"], ("/onvif/device_service", DEVICE)
) | dict.fromkeys(["GetProfiles", "GetStreamUri"], ("/onvif/media_service", MEDIA))


class OnvifCamera:
    """Make it on a host of its own. `guard` is how it checks `login`: by "token" or by HTTP "digest"."""

    def __init__(self, address, serial, login=None, guard="token"):
        self.rtsp = Camera(login, address, main=Stream(), sub=Stream(width=96, height=64)).start()
        self.config = CameraConfig(
            manufacturer="Acme & Sons",
            model="Eye 2",
            firmware_version="1.10",
            serial_number=serial,
            local_ip=address,
            rtsp_port=self.rtsp.port,
            main_stream_name="main",
            sub_stream_name="sub",
        )
        if login and guard == "token":
            self.config.set_credentials(*login)
        self.service = ONVIFService(self.config)
        self.probes = 0
        self.calls = []
        # ipycam's own answer to a probe, which lacks the ProbeMatches element.
        self.sloppy_discovery = False
        self.clock_error = timedelta()
        self.on_reply = lambda call, reply: reply
        # Further addresses of its host, from which it answers probes too, as if each were a camera.
        self.aliases = []
        self._login, self._guard, self._nonce = login, guard, uuid.uuid4().hex
        self._http = http.server.ThreadingHTTPServer(("", self.config.onvif_port), _Soap)
        self._http.camera = self
        self._udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._udp.bind(("", PORT))
        self._udp.setsockopt(
            socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP) + socket.inet_aton(address)
        )
        self._udp.settimeout(STEP)
        threading.Thread(target=self._http.serve_forever, args=[STEP], daemon=True).start()
        threading.Thread(target=self._answer_probes, daemon=True).start()

    def close(self):
        self._udp.close()
        self._http.shutdown()
        self._http.server_close()
        self.rtsp.close()

    def answer(self, path, headers, body):
        """Returns the status, further headers and the body."""
        envelope = ElementTree.fromstring(body)
        request = envelope.find("{http://www.w3.org/2003/05/soap-envelope}Body")[0]
        namespace, _, call = request.tag[1:].partition("}")
        self.calls.append(call)
        if CALLS.get(call) != (path, namespace):
            return 400, {}, self.service.fault(f"{path} does not serve {request.tag}")
        if self.clock_error and call == "GetSystemDateAndTime":
            return 200, {}, self._wrong_time()
        if self._guard == "digest" and not self._digest_holds(path, headers.get("Authorization", "")):
            return 401, {"WWW-Authenticate": f'Digest realm="eye", qop="auth", nonce="{self._nonce}"'}, ""
        if not (
            self._token_holds_by_own_clock(envelope) if self.clock_error else self.service.verify_usernametoken(body)
        ):
            return 401, {}, self.service.fault("Sender not authorized")
        return 200, {}, self.on_reply(call, self.service.handle_action(call, ElementTree.tostring(request, "unicode")))

    def _wrong_time(self):
        now = datetime.now(UTC) + self.clock_error
        reply = ElementTree.fromstring(self.service.get_system_date_time())
        for part in ["Year", "Month", "Day", "Hour", "Minute", "Second"]:
            reply.find(f".//{{*}}{part}").text = str(getattr(now, part.lower()))
        return ElementTree.tostring(reply, "unicode")

    def _token_holds_by_own_clock(self, envelope):
        digest, nonce, created = (envelope.findtext(f".//{{*}}{name}") for name in ["Password", "Nonce", "Created"])
        if not digest or digest != compute_password_digest(nonce, created, self._login[1]):
            return False
        return abs(datetime.now(UTC) + self.clock_error - datetime.fromisoformat(created)) < timedelta(minutes=5)

    def _digest_holds(self, path, authorization):
        def md5(*parts):
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        given = parse_keqv_list(parse_http_list(authorization.removeprefix("Digest ")))
        secret = md5(self._login[0], "eye", self._login[1])
        counted = [given.get(key, "") for key in ["nc", "cnonce", "qop"]]
        return given.get("response") == md5(secret, self._nonce, *counted, md5("POST", path))

    def _answer_probes(self):
        with contextlib.suppress(OSError):
            while True:
                with contextlib.suppress(TimeoutError):
                    data, sender = self._udp.recvfrom(65536)
                    self.probes += 1
                    match = self._match(parseSOAPMessage(data, sender[0])).encode()
                    self._udp.sendto(match, sender)
                    for alias in self.aliases:
                        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
                            other.bind((alias, 0))
                            other.sendto(match, sender)
                        # A burst would overflow the asker's socket.
                        time.sleep(0.001)

    def _match(self, probe):
        if self.sloppy_discovery:
            return self.service.create_probe_match(probe.getMessageId())
        scopes = [Scope("onvif://www.onvif.org/Profile/Streaming")]
        service = Service(TYPES, scopes, [self.config.onvif_url], self.service.device_uuid, 1)
        matching = filterServices([service], probe.getTypes(), probe.getScopes())
        return createSOAPMessage(constructProbeMatch(matching, probe.getMessageId()))


class _Soap(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        status, headers, reply = self.server.camera.answer(self.path, self.headers, body)
        reply = reply.encode()
        self.send_response(status)
        usual = {"Content-Type": "application/soap+xml; charset=utf-8", "Content-Length": len(reply)}
        for name, value in (usual | headers).items():
            self.send_header(name, value)
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            self.wfile.write(reply)

    def log_message(self, *_):
        pass
