// A WebRTC connection to another twin. The caller mends it with a new offer; the other side waits for that.

/** @import { Statistics, Values } from "./api.js" */
/** @import { Line } from "./switchboard.js" */
import { Lifecycle, asError } from "./events.js";

const CONNECT_MS = 20_000;
/** The state `disconnected` often passes by itself, but `failed` takes long to come. */
const SHAKY_MS = 3_000;
const AWAIT_CALLER_MS = 60_000;
export const MAX_EARLY_CANDIDATES = 64;

/**
 * The ICE username fragment, which tells one description from another.
 * @param {RTCSessionDescription | null | undefined} description
 */
function fragmentOf(description) {
  return /^a=ice-ufrag:(\S+)/m.exec(description?.sdp ?? "")?.[1];
}

export class Peer extends Lifecycle {
  /** @type {RTCPeerConnection | undefined} */
  connection;
  line;
  name;
  twinId;
  /** Of the current try. Aborting it silences that try's listeners and unfinished steps. */
  #try = new AbortController();
  #deadline = 0;
  /** @type {Values | undefined} */
  #offer;
  /**
   * Those that came before the description that they belong to.
   * @type {Values[]}
   */
  #candidates = [];
  /** @type {Promise<void> | undefined} */
  #closing;

  /** @param {Line} line */
  constructor(line) {
    super();
    this.line = line;
    this.name = line.name;
    this.twinId = line.remote;
  }

  /**
   * Adds the channel or the tracks. For an answer, the offer has been applied.
   * @type {(connection: RTCPeerConnection, signal: AbortSignal) => void}
   */
  prepare() {}

  /** Called when the transport is up. */
  connected() {}

  /** Whether it would work again with the transport. */
  isIntact() {
    return true;
  }

  /** Waits until what was sent has left. */
  async drain() {}

  attempt() {
    const { signal } = (this.#try = new AbortController());
    const why = () =>
      this.connection?.remoteDescription
        ? `found no network path to ${this.twinId}`
        : `${this.twinId} did not answer the offer for "${this.name}"`;
    this.#deadline = setTimeout(() => this.lost(new Error(why())), CONNECT_MS);
    this.#negotiate(signal).catch((error) => signal.aborted || this.lost(asError(error)));
  }

  release() {
    this.#try.abort();
    clearTimeout(this.#deadline);
    this.connection?.close();
    this.connection = undefined;
    this.#candidates = [];
  }

  /** @param {number} tries */
  pause(tries) {
    return this.line.isCaller ? super.pause(tries) : AWAIT_CALLER_MS;
  }

  retry() {
    if (this.line.isCaller) super.retry();
    else this.#end(new Error("the caller did not come back"));
  }

  /** Cuts a pause short. */
  hurry() {
    if (this.line.isCaller && this.phase === "down" && this.#try.signal.aborted) this.retry();
  }

  /**
   * Counts it as lost unless it recovers soon, or the other side tells that it hung up.
   * @param {Error} error
   */
  shaken(error) {
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => this.lost(error), SHAKY_MS);
  }

  opened() {
    clearTimeout(this.#deadline);
    super.opened();
  }

  close() {
    return (this.#closing ??= this.#hangUp());
  }

  /**
   * @param {string} type
   * @param {Values} data
   */
  takeSignal(type, data) {
    if (this.phase === "closed") return;
    const { connection } = this;
    if (type === "offer" && !this.line.isCaller) {
      this.#takeOffer(data);
    } else if (type === "answer" && connection?.signalingState === "have-local-offer") {
      this.#takeAnswer(connection, data);
    } else if (type === "ice" && data.candidate) {
      if (data.answer && data.answer !== fragmentOf(connection?.localDescription)) return;
      // One that is unusable, such as a `.local` name, leaves the others.
      if (connection?.remoteDescription) connection.addIceCandidate(data).catch(() => {});
      else if (this.#candidates.length < MAX_EARLY_CANDIDATES) this.#candidates.push(data);
    } else if (type === "close") {
      this.#end(new Error(`${this.twinId} hung up`));
    } else if (type === "error") {
      const error = new Error(data.message);
      // A path that works needs no hub, whatever became of a late candidate.
      if (this.isOpen()) this.handlers.fire("error", error);
      else if (connection) this.lost(error);
    }
  }

  /** @returns {Promise<Statistics>} */
  async getStats() {
    const report = await this.connection?.getStats();
    /** @type {Map<string, Values>} */
    const entries = new Map();
    report?.forEach((entry, id) => entries.set(id, entry));
    const all = [...entries.values()];
    const transport = all.find((entry) => entry.type === "transport" && entry.selectedCandidatePairId);
    // Firefox marks the pair instead.
    const pair = entries.get(transport?.selectedCandidatePairId) ?? all.find((entry) => entry.selected);
    const inbound = all.filter((entry) => entry.type === "inbound-rtp");
    const sum = (/** @type {string} */ key) => inbound.reduce((total, entry) => total + (entry[key] ?? 0), 0);
    return {
      reconnects: this.reconnects,
      bytesSent: (transport ?? pair)?.bytesSent ?? 0,
      bytesReceived: (transport ?? pair)?.bytesReceived ?? 0,
      framesDecoded: sum("framesDecoded"),
      packetsLost: sum("packetsLost"),
      roundTripTime: pair?.currentRoundTripTime,
      localCandidateType: entries.get(pair?.localCandidateId)?.candidateType,
      remoteCandidateType: entries.get(pair?.remoteCandidateId)?.candidateType,
      report,
    };
  }

  /** @param {AbortSignal} signal */
  async #negotiate(signal) {
    const configuration = await this.line.configuration();
    if (signal.aborted) return;
    const connection = (this.connection = new RTCPeerConnection(configuration));
    this.#watch(connection, signal);
    if (this.#offer) await this.#describeRemote(connection, "offer", this.#offer);
    if (signal.aborted) return;
    this.prepare(connection, signal);
    await connection.setLocalDescription();
    if (signal.aborted) return;
    const { type, sdp } = /** @type {RTCSessionDescription} */ (connection.localDescription);
    await this.line.signal(type, { type, sdp });
  }

  /**
   * @param {RTCPeerConnection} connection
   * @param {AbortSignal} signal
   */
  #watch(connection, signal) {
    const noPath = () => new Error(`found no network path to ${this.twinId}`);
    // Several pages of an app may answer, and one that lost would break the winner's handshake if it knew where to.
    // So the caller's candidates wait for the answer, and name it.
    /** @type {RTCIceCandidate[]} */
    const held = [];
    const sendHeld = () => {
      if (!connection.remoteDescription) return;
      const answer = this.line.isCaller ? fragmentOf(connection.remoteDescription) : undefined;
      for (const { candidate, sdpMid, sdpMLineIndex } of held.splice(0)) {
        this.line.signal("ice", { candidate, sdpMid, sdpMLineIndex, answer }).catch(() => {});
      }
    };
    connection.addEventListener("icecandidate", ({ candidate }) => {
      if (candidate?.candidate) held.push(candidate);
      sendHeld();
    }, { signal });
    connection.addEventListener("signalingstatechange", sendHeld, { signal });
    connection.addEventListener("connectionstatechange", () => {
      const state = connection.connectionState;
      if (this.isOpen() && this.isIntact()) clearTimeout(this.#deadline);
      if (state === "connected") this.connected();
      else if (state === "failed" || state === "closed") this.lost(noPath());
      else if (this.isOpen()) this.shaken(noPath());
    }, { signal });
  }

  /** @param {Values} offer */
  #takeOffer(offer) {
    if (offer.sdp === this.#offer?.sdp) return;
    this.#offer = offer;
    // The caller may notice a loss first.
    if (this.isOpen()) this.lost(new Error(`${this.twinId} lost the connection`));
    else this.release();
    if (this.phase === "down") super.retry();
    else if (this.phase === "opening") this.attempt();
  }

  /**
   * @param {RTCPeerConnection} connection
   * @param {Values} answer
   */
  #takeAnswer(connection, answer) {
    this.#describeRemote(connection, "answer", answer).catch((error) => {
      // Each page of the target app may answer. The first counts.
      if (connection === this.connection && !connection.remoteDescription) this.lost(asError(error));
    });
  }

  /**
   * @param {RTCPeerConnection} connection
   * @param {RTCSdpType} type
   * @param {Values} description
   */
  async #describeRemote(connection, type, { sdp }) {
    await connection.setRemoteDescription({ type, sdp });
    if (connection !== this.connection) return;
    for (const candidate of this.#candidates.splice(0)) this.takeSignal("ice", candidate);
  }

  /** @param {Error} error */
  #end(error) {
    this.release();
    this.finish(error);
  }

  async #hangUp() {
    if (this.phase === "closed") return;
    const wasOpen = this.isOpen();
    // An answer that never opened may have lost to that of another page, whose connection must stay.
    const mustTell = this.line.isCaller || this.phase !== "opening";
    this.finish(new Error("closed before it opened"));
    if (wasOpen) await this.drain();
    this.release();
    if (mustTell) await this.line.signal("close", {}).catch(() => {});
  }
}
