"""A camera made of GStreamer's encoders and RTSP server, and a wire that gives it the faults of cheap firmware."""

import collections
import json
import signal
import subprocess
import threading
from dataclasses import dataclass
from pathlib import Path

from harness.ports import next_port
from harness.proxy import Proxy
from harness.waiting import DEADLINE, wait_until

SERVER = Path(__file__).with_name("rtsp_server.py")
# Long enough that a loaded machine does not look like a dead camera.
TIMEOUT = "20s"
AUDIO = {
    "opus": "audio/x-raw,rate=48000,channels=2 ! opusenc complexity=0 ! rtpopuspay pt=97",
    "PCMU": "audio/x-raw,rate=8000,channels=1 ! mulawenc ! rtppcmupay",
    "PCMA": "audio/x-raw,rate=8000,channels=1 ! alawenc ! rtppcmapay",
    "AAC": "audio/x-raw,rate=16000,channels=1 ! voaacenc ! rtpmp4gpay pt=97",
}


@dataclass
class Stream:
    """Each connection gets an encoder of its own, so it begins with a keyframe. The audio is a tone of 440 Hz."""

    codec: str = "H264"
    width: int = 160
    height: int = 120
    rate: int = 10
    keyframe_seconds: float = 1
    profile: str = "constrained-baseline"
    b_frames: int = 0
    # `snow` hardly compresses, so each frame takes many packets.
    pattern: str = "ball"
    quantizer: int = 25
    audio: str | None = None

    def pipeline(self):
        picture = f"video/x-raw,format=I420,width={self.width},height={self.height},framerate={self.rate}/1"
        video = f"videotestsrc is-live=true pattern={self.pattern} ! {picture} ! {self._encoder()} name=pay0"
        audio = f" audiotestsrc is-live=true samplesperbuffer=480 ! {AUDIO[self.audio]} name=pay1" if self.audio else ""
        return video + audio

    def _encoder(self):
        common = f"speed-preset=ultrafast tune=zerolatency key-int-max={round(self.keyframe_seconds * self.rate)}"
        if self.codec == "JPEG":
            return "jpegenc ! rtpjpegpay"
        if self.codec == "H265":
            options = "log-level=none:pools=none:frame-threads=1:open-gop=0"
            return f"x265enc {common} option-string={options} ! rtph265pay pt=96 config-interval=-1"
        options = f"bframes={self.b_frames}:b-adapt=0" + (":cabac=1:8x8dct=1" if self.profile == "high" else "")
        return (
            f"x264enc {common} threads=1 pass=quant quantizer={self.quantizer} option-string={options}"
            f" ! video/x-h264,profile={self.profile} ! rtph264pay pt=96 config-interval=-1"
        )


class Camera:
    """Each keyword is a path and its `Stream`. With none, there is a plain `main`."""

    def __init__(self, login=None, host="127.0.0.1", **streams):
        self.host, self.port, self.login = host, next_port(), login
        self.streams = streams or {"main": Stream()}
        self._process = None
        self._events = []

    def url(self, path="main"):
        return f"rtsp://{self.host}:{self.port}/{path}"

    def start(self):
        pipelines = {path: stream.pipeline() for path, stream in self.streams.items()}
        settings = {"host": self.host, "port": self.port, "login": self.login, "pipelines": pipelines}
        # -I keeps this folder's modules off its path.
        command = ["/usr/bin/python3", "-I", SERVER, json.dumps(settings)]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self._events = []
        threading.Thread(target=self._follow, args=[self._process.stdout, self._events], daemon=True).start()
        wait_until(lambda: self._events or self._process.poll() is not None)
        assert self._events, "GStreamer's RTSP server did not start; tests/run installs it"
        return self

    def plays(self):
        """The path of each PLAY since it started."""
        return [path for _, what, path in self._events if what == "play"]

    def playing(self):
        """The path of each connection that plays now."""
        events = list(self._events)
        closed = {client for client, what, _ in events if what == "close"}
        return sorted(path for client, what, path in events if what == "play" and client not in closed)

    def freeze(self):
        """Its connections stay open, and nothing comes."""
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def close(self):
        """Cuts its power."""
        if self._process:
            self._process.kill()
            self._process.wait(DEADLINE)

    @staticmethod
    def _follow(output, events):
        with output:
            for line in output:
                events.append(line.split())


class Wire(Proxy):
    """Stands before a camera. `on_video` maps each RTP packet of the video to another, or to None to leave it out."""

    def __init__(self, camera):
        super().__init__(camera.port)
        self.url = f"rtsp://{self.address}/main"
        self.on_text = lambda response: response
        self.on_video = lambda packet: packet
        self.video_bytes = 0
        # Each connection has a thread.
        self._connection = threading.local()
        self.on_reply = self._rewrite

    def _rewrite(self, data):
        state = vars(self._connection)
        rest, passed = state.get("rest", b"") + data, []
        while (size := _message_size(rest)) and size <= len(rest):
            message, rest = rest[:size], rest[size:]
            if message.startswith(b"$\0"):
                passed.append(self._video(bytearray(message[4:]), state))
            else:
                passed.append(message if message.startswith(b"$") else self.on_text(message))
        state["rest"] = rest
        return [b"".join(passed)]

    def _video(self, packet, state):
        self.video_bytes += len(packet)
        sequence = state.setdefault("sequence", int.from_bytes(packet[2:4]))
        if not (packet := self.on_video(packet)):
            return b""
        # What is left out must not look lost.
        packet[2:4] = (sequence % 2**16).to_bytes(2)
        state["sequence"] += 1
        return b"$\0" + len(packet).to_bytes(2) + packet


class Script(Wire):
    """Leaves out the camera's H.264, and sends in its place what `show` is given."""

    def __init__(self, camera):
        super().__init__(camera)
        self._waiting = collections.deque()

    def show(self, *pictures):
        """Each is a list of NAL units. They leave in one piece, with the camera's next packet."""
        self._waiting.append(pictures)

    def _video(self, packet, state):
        state.setdefault("sequence", int.from_bytes(packet[2:4]))
        state.setdefault("timestamp", int.from_bytes(packet[4:8]))
        packets = []
        for units in self._waiting.popleft() if self._waiting else []:
            state["timestamp"] += 3000
            packet[4:8] = (state["timestamp"] % 2**32).to_bytes(4)
            payloads = [each for unit in units for each in _fragments(unit)]
            for number, payload in enumerate(payloads, 1):
                packet[1] = packet[1] & 0x7F | (0x80 if number == len(payloads) else 0)
                packets.append(super()._video(packet[:12] + payload, state))
        return b"".join(packets)


def _fragments(unit, size=60_000):
    """The RTP payloads of a NAL unit, by RFC 6184."""
    if len(unit) <= size + 1:
        return [unit]
    starts = range(1, len(unit), size)
    flags = {starts[0]: 0x80, starts[-1]: 0x40}
    return [bytes([unit[0] & 0xE0 | 28, unit[0] & 0x1F | flags.get(at, 0)]) + unit[at : at + size] for at in starts]


def add_camera(site, name, url, **keys):
    """A link and a rule that make the twin `name`."""
    site.link(name, **{"type": "rtsp", "url": url, "timeout": TIMEOUT} | keys)
    site.write(f"rules/{name}.yaml", {"rules": [{"name": name, "match": {"link": name}, "twin": {"id": name}}]})


def _message_size(data):
    """Of the interleaved packet or the response that `data` begins with. None until its header is whole."""
    if data.startswith(b"$"):
        return 4 + int.from_bytes(data[2:4]) if len(data) >= 4 else None
    head, end, _ = data.partition(b"\r\n\r\n")
    length = head.lower().partition(b"content-length:")[2].split()[:1] or [0]
    return len(head) + len(end) + int(length[0]) if end else None
