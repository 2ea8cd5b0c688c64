// Signalling: which channel or stream an offer, answer or candidate belongs to.

/** @import { ChannelOptions, MediaOptions, Off, Values } from "./api.js" */
/** @import { Hub } from "./client.js" */
/** @import { Peer } from "./peer.js" */
import { ChannelPeer } from "./channel.js";
import { callSafely, randomId } from "./events.js";
import { MediaPeer } from "./media.js";
import { MAX_EARLY_CANDIDATES } from "./peer.js";

const SIGNAL = /^(dc|media)-(.+):(offer|answer|ice|close|error)$/;
/** Chromium allows a page 500 connections. */
const MAX_ANSWERED = 128;

/** The two ends of a channel or stream, and its way to the hub. */
export class Line {
  #hub;

  /**
   * @param {Hub} hub
   * @param {{kind: string, name: string, local: string, remote: string, peerId?: string, isCaller: boolean}} ends
   */
  constructor(hub, { kind, name, local, remote, peerId, isCaller }) {
    this.#hub = hub;
    this.kind = kind;
    this.name = name;
    this.local = local;
    this.remote = remote;
    this.peerId = peerId;
    this.isCaller = isCaller;
    this.label = `${kind}-${name}-${remote}`;
  }

  /**
   * @param {string} type
   * @param {Values} data
   */
  signal(type, data) {
    const envelope = { type: `${this.label}:${type}`, peerId: this.peerId, data };
    return this.#hub.call("twinMessage", { twinId: this.remote, sourceTwinId: this.local, data: envelope });
  }

  /**
   * Asked at each try, since TURN credentials expire.
   * @returns {Promise<RTCConfiguration>}
   */
  async configuration() {
    const { iceServers } = await this.#hub.call("getIceServers", { data: { useCase: "media" } });
    const isTurn = (/** @type {RTCIceServer} */ { urls }) => [urls].flat().some((url) => url.startsWith("turn"));
    const { relay } = this.#hub;
    if (relay && !iceServers.some(isTurn)) throw new Error("relay is asked for, but the site has no TURN server");
    return { iceServers, iceTransportPolicy: relay ? "relay" : "all" };
  }

  /**
   * Whether a signal is for this line. Its label may end in either twin, and some peers leave `peerId` out.
   * @param {{twinId: string, sourceTwinId: string, data: Values}} message
   * @param {string} label
   */
  carries({ twinId, sourceTwinId, data: { peerId } }, label) {
    const isNamed = label === this.label || label === `${this.kind}-${this.name}-${this.local}`;
    return isNamed && twinId === this.local && sourceTwinId === this.remote && (!peerId || peerId === this.peerId);
  }
}

export class Switchboard {
  #hub;
  /** @type {Set<Peer>} */
  #peers = new Set();
  /**
   * Closed, but perhaps still sending, or telling the other side.
   * @type {Set<Peer>}
   */
  #leaving = new Set();
  /**
   * By the twin and the label that an offer has.
   * @type {Map<string, {handler: Function, options: MediaOptions}>}
   */
  #listeners = new Map();
  /**
   * Candidates that came before their offer.
   * @type {Parameters<Line["carries"]>[]}
   */
  #early = [];

  /** @param {Hub} hub */
  constructor(hub) {
    this.#hub = hub;
    hub.on("reconnected", () => this.#peers.forEach((peer) => peer.hurry()));
  }

  /**
   * @param {"dc" | "media"} kind
   * @param {string} local
   * @param {string} remote
   * @param {ChannelOptions & MediaOptions} options
   * @returns {Promise<any>}
   */
  async open(kind, local, remote, options) {
    const ends = { kind, name: this.#name(options), local, remote, peerId: randomId(), isCaller: true };
    const peer = this.#add(new Line(this.#hub, ends), options);
    peer.attempt();
    try {
      await peer.ready;
    } catch (error) {
      // The other side may hold a place for it.
      peer.line.signal("close", {}).catch(() => {});
      throw error;
    }
    return peer;
  }

  /**
   * @param {"dc" | "media"} kind
   * @param {string} local
   * @param {Function} handler
   * @param {MediaOptions} options
   * @returns {Off}
   */
  listen(kind, local, handler, options) {
    const name = this.#name(options);
    const key = `${local}:${kind}-${name}-${local}`;
    if (typeof handler !== "function") throw new TypeError("the handler must be a function");
    if (this.#listeners.has(key)) throw new Error(`${local} has a handler for "${name}" already`);
    const listener = { handler, options };
    this.#listeners.set(key, listener);
    return () => void (this.#listeners.get(key) === listener && this.#listeners.delete(key));
  }

  /**
   * @param {Parameters<Line["carries"]>[0]} message
   * @returns {boolean} Whether it is a signal.
   */
  take(message) {
    const [, kind, rest, type] = SIGNAL.exec(message.data.type) ?? [];
    if (!type) return false;
    const label = `${kind}-${rest}`;
    const data = message.data.data ?? {};
    const fits = (/** @type {Peer} */ { line }) => line.carries(message, label) && !(type === "offer" && line.isCaller);
    const peer = [...this.#peers].find(fits);
    const listener = this.#listeners.get(`${message.twinId}:${label}`);
    // An offer with no listener gets no error, since another page of the app may have one.
    if (peer) {
      peer.takeSignal(type, data);
    } else if (listener && type === "ice") {
      this.#early = [...this.#early.slice(1 - MAX_EARLY_CANDIDATES), [message, label]];
    } else if (listener && type === "offer") {
      const { twinId: local, sourceTwinId: remote, data: { peerId } } = message;
      const ends = { kind, name: this.#name(listener.options), local, remote, peerId, isCaller: false };
      this.#answer(new Line(this.#hub, ends), data, listener);
    }
    return true;
  }

  async close() {
    this.#listeners.clear();
    await Promise.all([...this.#peers, ...this.#leaving].map((peer) => peer.close()));
  }

  /** @param {{name?: string}} options */
  #name({ name = "default" }) {
    if (typeof name !== "string" || !/^[^:\n]+$/.test(name)) throw new TypeError("a name is a string with no colon");
    return name;
  }

  /**
   * @param {Line} line
   * @param {ChannelOptions & MediaOptions} options
   */
  #add(line, options) {
    const peer = line.kind === "dc" ? new ChannelPeer(line, options) : new MediaPeer(line, options);
    this.#peers.add(peer);
    peer.on("close", () => {
      this.#peers.delete(peer);
      this.#leaving.add(peer);
      queueMicrotask(() => peer.close().then(() => this.#leaving.delete(peer)));
    });
    return peer;
  }

  /**
   * @param {Line} line
   * @param {Values} offer
   * @param {{handler: Function, options: MediaOptions}} listener
   */
  #answer(line, offer, { handler, options }) {
    if ([...this.#peers].filter((peer) => !peer.line.isCaller).length >= MAX_ANSWERED) {
      line.signal("error", { message: `${line.local} has too many channels and streams` }).catch(() => {});
      return;
    }
    const peer = this.#add(line, options);
    // The caller is the one to report a first try that fails.
    peer.ready.then(() => callSafely(handler, peer), () => {});
    peer.takeSignal("offer", offer);
    const own = this.#early.filter((early) => line.carries(...early));
    this.#early = this.#early.filter((early) => !own.includes(early));
    for (const [message] of own) peer.takeSignal("ice", message.data.data ?? {});
  }
}
