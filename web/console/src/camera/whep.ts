// One viewing of a camera's stream, by WHEP.

import { send } from "../api/http";
import { urlOf } from "../api/routes";

/** The ICE servers of a Link header. */
function iceServersOf(header: string | null): RTCIceServer[] {
  return [...(header ?? "").matchAll(/<([^>]+)>((?:[^,"]|"(?:[^"\\]|\\.)*")*)/g)].flatMap(
    ([, urls = "", rest = ""]) => {
      const param = (name: string) =>
        new RegExp(`;\\s*${name}="((?:[^"\\\\]|\\\\.)*)"`).exec(rest)?.[1]?.replace(/\\(.)/g, "$1");
      return param("rel") === "ice-server"
        ? [{ urls, username: param("username"), credential: param("credential") }]
        : [];
    },
  );
}

function fragmentOf(offer: string, { candidate, sdpMid }: RTCIceCandidate): string {
  const first = (start: string) => offer.split("\r\n").find((line) => line.startsWith(start));
  return [first("a=ice-ufrag:"), first("a=ice-pwd:"), first("m="), `a=mid:${sdpMid}`, `a=${candidate}`, ""].join(
    "\r\n",
  );
}

export class Viewing {
  readonly peer = new RTCPeerConnection({ bundlePolicy: "max-bundle" });
  readonly media = new MediaStream();
  #resource: string | null = null;

  async start(id: string, stream: string | undefined): Promise<void> {
    const { peer } = this;
    peer.addTransceiver("video", { direction: "recvonly" });
    peer.addTransceiver("audio", { direction: "recvonly" });
    peer.addEventListener("track", ({ track }) => this.media.addTrack(track));
    const offer = await peer.createOffer();
    const url = urlOf("/api/v1/twins/{id}/whep", { path: { id }, query: { stream: stream || undefined } });
    const response = await send(url, {
      method: "POST",
      body: offer.sdp,
      contentType: "application/sdp",
    });
    // Relative like every path, so that the token goes nowhere else.
    const resource = (this.#resource = /api\/v1\/.*/.exec(response.headers.get("Location") ?? "")?.[0] ?? null);
    const sdp = await response.text();
    if (peer.signalingState === "closed") return this.close();

    // Gathering starts only now, since the ICE servers come with the answer.
    peer.setConfiguration({ ...peer.getConfiguration(), iceServers: iceServersOf(response.headers.get("Link")) });
    peer.addEventListener("icecandidate", ({ candidate }) => {
      if (!candidate?.candidate || !resource) return;
      const body = fragmentOf(offer.sdp ?? "", candidate);
      // The gateway also learns of an address when the browser calls from it.
      send(resource, { method: "PATCH", body, contentType: "application/trickle-ice-sdpfrag" }).catch(() => {});
    });
    await peer.setLocalDescription(offer);
    await peer.setRemoteDescription({ type: "answer", sdp });
  }

  close(): void {
    // If this is lost, the gateway drops the peer when it falls silent.
    if (this.#resource) send(this.#resource, { method: "DELETE", keepalive: true }).catch(() => {});
    this.#resource = null;
    this.peer.close();
  }
}
