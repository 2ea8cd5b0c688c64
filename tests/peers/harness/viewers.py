"""Viewers of a camera twin by WHEP: aiortc, whose packets a test can see and lose, and a page in Chromium."""

import asyncio
import contextlib
import http.client
import json
from dataclasses import dataclass

import av
from aiortc import RTCConfiguration, RTCPeerConnection, RTCSessionDescription
from aiortc.mediastreams import MediaStreamError

from harness.waiting import DEADLINE, wait_until

# Sets `connection`, `session` (its URL), `video` and `decoded()` in the page. The candidates follow the offer.
PLAY_IN_PAGE = """
const connection = (window.connection = new RTCPeerConnection());
const headers = {Authorization: `Bearer ${args.token}`};
const [picture] = ["video", "audio"].map((kind) => connection.addTransceiver(kind, {direction: "recvonly"}));
window.video = Object.assign(document.createElement("video"), {autoplay: true, muted: true});
video.srcObject = new MediaStream([picture.receiver.track]);
document.body.append(video);
window.inbound = async (kind) =>
    [...(await connection.getStats()).values()].find((each) => each.type === "inbound-rtp" && each.kind === kind) ?? {};
window.decoded = async () => (await inbound("video")).framesDecoded ?? 0;
window.hangUp = async () => (await fetch(session, {method: "DELETE", headers})).status;

const candidates = [];
const gathered = new Promise((done) => {
    connection.onicecandidate = ({candidate}) => (candidate ? candidates.push(candidate) : done());
});
const offer = await connection.createOffer();
await connection.setLocalDescription(offer);
const send = (url, method, type, body) => fetch(url, {method, headers: {...headers, "Content-Type": type}, body});
const began = performance.now();
window.firstPicture = new Promise((done) => video.requestVideoFrameCallback(() => done(performance.now() - began)));
const response = await send(args.url, "POST", "application/sdp", offer.sdp);
if (response.status !== 201) throw new Error(`${response.status} ${await response.text()}`);
window.session = new URL(response.headers.get("Location"), args.url).href;
await connection.setRemoteDescription({type: "answer", sdp: await response.text()});

await Promise.race([gathered, new Promise((done) => setTimeout(done, 500))]);
const lines = [
    ...["ice-ufrag", "ice-pwd"].map((name) => offer.sdp.match(`a=${name}:.*`)[0]),
    "m=video 9 UDP/TLS/RTP/SAVPF 0",
    "a=mid:0",
    ...candidates.filter(({sdpMid}) => sdpMid === "0").map(({candidate}) => `a=${candidate}`),
];
return (await send(session, "PATCH", "application/trickle-ice-sdpfrag", lines.join("\\r\\n") + "\\r\\n")).status;
"""


def play_in_page(page, gateway, twin_id):
    """Returns the status of the PATCH that brought the candidates."""
    return page.run(PLAY_IN_PAGE, url=f"http://{gateway.address}/api/v1/twins/{twin_id}/whep", token=gateway.token)


@dataclass
class Response:
    status: int
    headers: http.client.HTTPMessage
    text: str

    def error(self):
        """All the text of a JSON error."""
        return json.dumps(json.loads(self.text), ensure_ascii=False)


def whep_request(gateway, method, path, body=None, content_type="application/sdp", token=None):
    headers = {"Authorization": f"Bearer {token or gateway.token}", "Content-Type": content_type}
    with contextlib.closing(http.client.HTTPConnection(gateway.address, timeout=DEADLINE)) as connection:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return Response(response.status, response.headers, response.read().decode())


class Viewer:
    """aiortc, on the loop of `apps`. `packets` and `frames` grow for each kind of track.

    aiortc has no H.265. With `h265` it offers that in the place of VP8, and `h265_pictures` decodes the packets.
    """

    def __init__(self, gateway, apps, kinds=("video",), h265=False, decodes=True):
        self.packets = {kind: [] for kind in kinds}
        self.frames = {kind: [] for kind in kinds}
        self._gateway, self._apps, self._h265 = gateway, apps, h265
        self._decodes = decodes and not h265
        self._readers = []
        self.offer = apps.run(self._make_offer, kinds)

    def post(self, twin_id, stream=None):
        path = f"/api/v1/twins/{twin_id}/whep" + (f"?stream={stream}" if stream else "")
        self.response = whep_request(self._gateway, "POST", path, self.offer)
        self.session = self.response.headers["Location"]
        return self.response

    def connect(self, answer):
        answer = answer.replace("H265/", "VP8/") if self._h265 else answer
        self._apps.run(self.connection.setRemoteDescription, RTCSessionDescription(answer, "answer"))
        return self

    def watch(self, twin_id, stream=None):
        response = self.post(twin_id, stream)
        assert response.status == 201, response.text
        return self.connect(response.text)

    def wait_for_frames(self, more=5, kind="video"):
        """Returns the newest."""
        __tracebackhide__ = True
        wanted = len(self.frames[kind]) + more
        wait_until(lambda: len(self.frames[kind]), lambda count: count >= wanted)
        return self.frames[kind][-1]

    def timestamps(self):
        """Of each video frame that was sent, in seconds from the first."""
        first, *_ = packets = list(self.packets["video"])
        ticks = ((each.timestamp - first.timestamp + 2**31) % 2**32 - 2**31 for each in packets if each.marker)
        return [each / 90_000 for each in ticks]

    def h265_pictures(self):
        stream = b"".join(_h265_bytes(packet.payload) for packet in list(self.packets["video"]))
        decoder = av.CodecContext.create("hevc", "r")
        return [picture for packet in decoder.parse(stream) for picture in decoder.decode(packet)]

    def lose_a_packet(self):
        """Returns its sequence number. It is lost before SRTP, which would take a second copy for a replay."""
        ice, lost = self.connection.getReceivers()[0].transport.transport, []
        receive = ice._recv

        async def lossy():
            datagram = await receive()
            if lost or len(datagram) < 1000:
                return datagram
            lost.append(int.from_bytes(datagram[2:4]))
            return await receive()

        ice._recv = lossy
        return wait_until(lambda: lost)[0]

    def delete(self):
        return whep_request(self._gateway, "DELETE", self.session).status

    def vanish(self):
        """Closes its sockets first, so that no goodbye gets out."""
        self._apps.run(self.connection.getReceivers()[0].transport.transport.stop)
        self.close()

    def close(self):
        self._apps.run(self.connection.close)

    async def _make_offer(self, kinds):
        # Without a list of its own, aiortc would ask a public STUN server.
        self.connection = RTCPeerConnection(RTCConfiguration(iceServers=[]))
        self.connection.on("track", lambda track: self._readers.append(asyncio.create_task(self._read(track))))
        for kind in kinds:
            self._tap(kind, self.connection.addTransceiver(kind, "recvonly").receiver)
        await self.connection.setLocalDescription(await self.connection.createOffer())
        offer = self.connection.localDescription.sdp
        return offer.replace("VP8/", "H265/") if self._h265 else offer

    def _tap(self, kind, receiver):
        handle = receiver._handle_rtp_packet

        async def tapped(packet, arrival_time_ms):
            self.packets[kind].append(packet)
            if self._decodes:
                await handle(packet, arrival_time_ms)

        receiver._handle_rtp_packet = tapped

    async def _read(self, track):
        with contextlib.suppress(MediaStreamError):
            while True:
                self.frames[track.kind].append(await track.recv())


def _h265_bytes(payload):
    """The Annex B bytes that an RTP payload holds, by RFC 7798."""
    start = b"\0\0\0\1"
    match payload[0] >> 1:
        case 48:
            units, rest = b"", payload[2:]
            while rest:
                end = 2 + int.from_bytes(rest[:2])
                units, rest = units + start + rest[2:end], rest[end:]
            return units
        case 49:
            header = start + bytes([(payload[2] & 0x3F) << 1, payload[1]])
            return (header if payload[2] & 0x80 else b"") + payload[3:]
    return start + payload
