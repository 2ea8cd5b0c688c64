// The browser client of twinbridge. Made from web/client/src by `npm run build`; do not edit.

// The public API: `connect` and these types. Whatever else the objects have may change.

/**
 * @typedef {object} ConnectOptions
 * @property {string} app The id of an `[apps.ID]` of the site.
 * @property {string} [key] Its key. An app without one signs in from the gateway's machine only.
 * @property {string | URL} [url] The gateway. By default, where this module came from.
 * @property {boolean} [relay] Sends all channels and streams through the site's TURN servers.
 */

/**
 * Takes the handler away again.
 * @typedef {() => void} Off
 */

/**
 * @typedef {object} ConnectionEvents
 * @property {void} connected It opened. A handler that is added while it is open is called too.
 * @property {Error} disconnected It was lost, for this reason.
 * @property {number} reconnecting This try, counted from 1, begins.
 * @property {void} reconnected It is open again.
 * @property {Error} error A try failed, or the gateway refused a message.
 * @property {void} close It has ended for good.
 */

/**
 * What the client, a channel and a stream have in common.
 * @template Events
 * @typedef {object} Connection
 * @property {() => boolean} isOpen
 * @property {() => boolean} isConnecting Whether it is down, and not for good.
 * @property {<Name extends keyof Events>(event: Name, handler: (value: Events[Name]) => void) => Off} on
 * @property {() => Promise<void>} close Ends it for good. Resolves when the other side has been told.
 */

/**
 * @typedef {object} ClientMembers
 * @property {Twin} app The app's own twin.
 * @property {(id: string) => Promise<Twin>} getTwin Gets a twin and subscribes to it.
 * @property {(peripheral: NewPeripheral) => Promise<Twin>} createPeripheral Creates it, or takes it over.
 * @property {() => Promise<Twin[]>} getPeripherals Those that the app owns.
 */

/** @typedef {Connection<ConnectionEvents> & ClientMembers} Client */

/**
 * @typedef {object} NewPeripheral
 * @property {string} hardwareId The same one gives the same twin.
 * @property {string} [name]
 * @property {Values} [desired] Counts only when the twin is first created.
 * @property {Record<string, string>} [descriptors] Versions by name.
 */

/** @typedef {Record<string, any>} Values */

/**
 * When desired values end. With both keys, the first to come ends them.
 * @typedef {object} Term
 * @property {string} [for] A time, such as `2h`.
 * @property {"next"} [until] When the value of the control or rule below next changes.
 */

/**
 * A twin as the gateway tells it.
 * @typedef {{id: string, type: string, status: string, properties: {reported: Values, desired: Values}} & Values} State
 */

/**
 * @typedef {object} Twin
 * @property {string} id
 * @property {State} state The latest that is known.
 * @property {(name: string, data?: Values) => boolean} emit
 * An event of an own twin, or a message to another. `false` if it was dropped because the client is not open.
 * @property {(name: string, handler: (data: Values, from: string) => unknown) => Off} on
 * Takes events, messages and actions. What the first handler returns or throws answers an action.
 * @property {(id: string) => Recipient} to
 * @property {(handler: (state: State) => void) => Off} onUpdate
 * @property {(handler: (reported: Values) => void) => Off} onUpdateReported
 * @property {(handler: (desired: Values) => void) => Off} onUpdateDesired
 * @property {(handler: () => void) => Off} onRemove
 * @property {(values: Values) => Promise<void>} updateReported
 * @property {(values: Values, term?: Term) => Promise<void>} updateDesired
 * @property {() => Promise<void>} remove Deletes a peripheral that the app owns.
 * @property {() => void} unsubscribe Ends this handle's updates and events. The app's own twin stays subscribed.
 * @property {(id: string, options?: ChannelOptions) => Promise<DataChannel>} getDataChannel
 * @property {(handler: (channel: DataChannel) => void, options?: {name?: string}) => Off} onDataChannel
 * @property {(id: string, options?: MediaOptions) => Promise<Media>} getMediaStream
 * @property {(handler: (media: Media) => void, options?: MediaOptions) => Off} onMediaStream
 */

/**
 * @typedef {object} Recipient
 * @property {(name: string, data?: Values) => Promise<Answer>} emit An action. Rejects if it ends in an error.
 * @property {(name: string, data?: Values) => boolean} send A message that awaits no answer.
 */

/**
 * @typedef {object} Answer
 * @property {"success" | "warning"} status
 * @property {string} message
 * @property {any} [data]
 */

/**
 * @typedef {object} ChannelOptions
 * @property {string} [name] By default `default`.
 * @property {boolean} [ordered] `false` lets a message overtake one that is late.
 * @property {number} [maxRetransmits] Gives a message up after so many tries beyond the first.
 * @property {number} [maxPacketLifeTime] Or after so many milliseconds.
 */

/**
 * @typedef {object} MediaOptions
 * @property {string} [name] By default `default`.
 * @property {MediaStream} [send] The tracks to send. They stay the caller's to stop.
 * @property {boolean} [receive] `false` takes nothing from the other side.
 */

/**
 * @typedef {object} PeerMembers
 * @property {string} name
 * @property {string} twinId The twin on the other side.
 * @property {() => Promise<Statistics>} getStats
 */

/**
 * @typedef {object} ChannelMembers
 * @property {(data: string | object) => Promise<boolean>} send
 * Sends text, binary data or JSON. Resolves when there is room for more; to `false` if the message was dropped.
 */

/**
 * A `message` is a string, an ArrayBuffer, or a parsed JSON object or array.
 * @typedef {Connection<ConnectionEvents & {message: any}> & PeerMembers & ChannelMembers} DataChannel
 */

/**
 * `stream` holds the other side's tracks, and stays the same object over reconnects.
 * @typedef {Connection<ConnectionEvents> & PeerMembers & {stream: MediaStream}} Media
 */

/**
 * All but `reconnects` begin anew with each reconnect.
 * @typedef {object} Statistics
 * @property {number} reconnects
 * @property {number} bytesSent
 * @property {number} bytesReceived
 * @property {number} framesDecoded
 * @property {number} packetsLost Of media.
 * @property {number} [roundTripTime] In seconds.
 * @property {RTCIceCandidateType} [localCandidateType] Of the path in use.
 * @property {RTCIceCandidateType} [remoteCandidateType]
 * @property {RTCStatsReport} [report] All that the browser tells.
 */

// Handlers, and the life of a connection that comes back by itself.

const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 10_000;

/** @param {unknown} thrown */
function asError(thrown) {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}

/** `crypto.randomUUID` is missing on plain HTTP. */
function randomId() {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/**
 * A handler that throws must not stop the others, nor the client.
 * @param {Function} handler
 * @param {unknown[]} values
 */
function callSafely(handler, ...values) {
  try {
    handler(...values);
  } catch (error) {
    reportError(error);
  }
}

/**
 * Stops at the first of them: the promise settles, or the time is up.
 * @param {Promise<unknown>} promise
 * @param {number} ms
 * @returns {Promise<unknown>}
 */
function atMost(promise, ms) {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    promise.then(resolve, resolve).then(() => clearTimeout(timer));
  });
}

class Handlers {
  /** @type {Set<{name: unknown, handler: Function}>} */
  #entries = new Set();

  /**
   * @param {unknown} name
   * @param {Function} handler
   * @returns {Off}
   */
  add(name, handler) {
    if (typeof handler !== "function") throw new TypeError("the handler must be a function");
    const entry = { name, handler };
    this.#entries.add(entry);
    return () => void this.#entries.delete(entry);
  }

  /** @param {unknown} name */
  of(name) {
    return [...this.#entries].filter((entry) => entry.name === name).map((entry) => entry.handler);
  }

  /**
   * @param {unknown} name
   * @param {unknown[]} values
   */
  fire(name, ...values) {
    for (const handler of this.of(name)) callSafely(handler, ...values);
  }
}

/** A subclass makes the tries, and tells how they go with `opened` and `lost`. */
class Lifecycle {
  handlers = new Handlers();
  /** @type {"opening" | "open" | "down" | "closed"} */
  phase = "opening";
  reconnects = 0;
  #tries = 0;
  #timer = 0;
  /** @type {{resolve(): void, reject(error: Error): void} | undefined} */
  #first;

  /**
   * How the first try ends. It is not repeated, so that a wrong id or key is told at once.
   * @type {Promise<void>}
   */
  ready = new Promise((resolve, reject) => (this.#first = { resolve, reject }));

  isOpen() {
    return this.phase === "open";
  }

  isConnecting() {
    return this.phase === "opening" || this.phase === "down";
  }

  /**
   * @param {unknown} event
   * @param {Function} handler
   */
  on(event, handler) {
    const off = this.handlers.add(event, handler);
    // Nobody has the object before it first opens.
    if (event === "connected" && this.isOpen()) {
      queueMicrotask(() => this.isOpen() && this.handlers.of(event).includes(handler) && callSafely(handler));
    }
    return off;
  }

  /** Begins a try. */
  attempt() {}

  /** Lets go of what the last try made. */
  release() {}

  /**
   * How long to wait for the next try. Spread, so that a site's screens do not all come at once.
   * @param {number} tries
   */
  pause(tries) {
    return Math.min(FIRST_RETRY_MS * 2 ** tries, LAST_RETRY_MS) * (1 + Math.random() / 2);
  }

  opened() {
    if (!this.isConnecting()) return;
    const isBack = this.phase === "down";
    this.phase = "open";
    this.#tries = 0;
    clearTimeout(this.#timer);
    if (isBack) this.reconnects += 1;
    this.#first?.resolve();
    this.handlers.fire("connected");
    if (isBack && this.isOpen()) this.handlers.fire("reconnected");
  }

  /** @param {Error} error */
  lost(error) {
    if (this.phase === "closed") return;
    this.release();
    if (this.phase === "opening") return this.finish(error);
    const event = this.isOpen() ? "disconnected" : "error";
    this.phase = "down";
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.retry(), this.pause(this.#tries));
    this.handlers.fire(event, error);
  }

  retry() {
    clearTimeout(this.#timer);
    this.handlers.fire("reconnecting", ++this.#tries);
    if (this.phase === "down") this.attempt();
  }

  /**
   * Ends it for good, but releases nothing.
   * @param {Error} error For whoever awaits `ready`.
   */
  finish(error) {
    if (this.phase === "closed") return;
    this.phase = "closed";
    clearTimeout(this.#timer);
    this.#first?.reject(error);
    this.handlers.fire("close");
  }
}

// Socket.IO 5 on Engine.IO 4, as far as the gateway uses them: one WebSocket, one namespace, no binary parts.

const SIGN_IN_MS = 15_000;
/** Longer than the gateway waits for an action, whose error says more. */
const ANSWER_MS = 20_000;
/** The gateway refuses more, and far more would end the connection. */
const MAX_PACKET_LENGTH = 1 << 20;

/** The gateway was reached, and said no. */
class SignInError extends Error {}

/** Answers that are awaited. */
class Awaited {
  /** @type {Map<unknown, (outcome: Values | Error) => void>} */
  #waiting = new Map();

  /**
   * Rejects if the answer's status is `error`.
   * @param {unknown} id
   * @returns {Promise<Values>}
   */
  expect(id) {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.settle(id, new Error("the gateway did not answer")), ANSWER_MS);
      this.#waiting.set(id, (outcome) => {
        clearTimeout(timer);
        this.#waiting.delete(id);
        if (outcome instanceof Error) reject(outcome);
        else if (outcome.status === "error") reject(Object.assign(new Error(outcome.message), { data: outcome.data }));
        else resolve(outcome);
      });
    });
  }

  /**
   * @param {unknown} id
   * @param {Values | Error} outcome
   */
  settle(id, outcome) {
    this.#waiting.get(id)?.(outcome);
  }

  /** @param {Error} error */
  failAll(error) {
    for (const settle of [...this.#waiting.values()]) settle(error);
  }
}

/** One connection to the hub. It is not used again once it has ended. */
class HubSocket {
  isSignedIn = false;
  #socket;
  #auth;
  #owner;
  #acks = new Awaited();
  #lastAck = 0;
  #silenceMs = SIGN_IN_MS;
  #watchdog = 0;

  /**
   * @param {string | URL} gateway
   * @param {Values} auth
   * @param {{signedIn(): void, event(name: string, payload: Values): void, ended(error: Error): void}} owner
   */
  constructor(gateway, auth, owner) {
    const url = new URL(gateway, location.href);
    url.pathname = url.pathname.replace(/\/?$/, "/socket.io/");
    url.search = "EIO=4&transport=websocket";
    url.hash = "";
    this.#auth = auth;
    this.#owner = owner;
    this.#socket = new WebSocket(url.href.replace(/^http/, "ws"));
    this.#socket.onmessage = ({ data }) => this.#take(String(data));
    this.#socket.onclose = () =>
      owner.ended(new Error(`${this.isSignedIn ? "lost the connection to" : "cannot reach"} ${url.host}`));
    this.#watch();
  }

  /**
   * @param {string} method
   * @param {Values} payload
   */
  emit(method, payload) {
    this.#send("", method, payload);
  }

  /**
   * @param {string} method
   * @param {Values} payload
   */
  call(method, payload) {
    this.#send(++this.#lastAck, method, payload);
    return this.#acks.expect(this.#lastAck);
  }

  close() {
    clearTimeout(this.#watchdog);
    this.isSignedIn = false;
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#acks.failAll(new Error("the connection to the gateway ended before the answer came"));
  }

  /**
   * @param {number | ""} ack
   * @param {string} method
   * @param {Values} payload
   */
  #send(ack, method, payload) {
    const text = JSON.stringify([method, payload]);
    if (text.length > MAX_PACKET_LENGTH) throw new RangeError("the message is larger than 1 MiB");
    this.#socket.send(`42${ack}${text}`);
  }

  /** A pulled cable closes no socket; only the gateway's pings stop. */
  #watch() {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#owner.ended(new Error("the gateway is silent")), this.#silenceMs);
  }

  /** @param {string} packet */
  #take(packet) {
    const [head = "", type, ack] = /^(4\d|\d)(\d*)/.exec(packet) ?? [];
    let body;
    try {
      body = JSON.parse(packet.slice(head.length) || "{}");
    } catch {
      return this.#owner.ended(new Error("the server does not speak Socket.IO"));
    }
    if (type === "0") this.#silenceMs = body.pingInterval + body.pingTimeout;
    this.#watch();
    switch (type) {
      case "0":
        return this.#socket.send(`40${JSON.stringify(this.#auth)}`);
      case "2":
        return this.#socket.send("3");
      case "40":
        this.isSignedIn = true;
        return this.#owner.signedIn();
      case "42":
        return this.#owner.event(body[0], body[1] ?? {});
      case "43":
        return this.#acks.settle(Number(ack), body[0] ?? {});
      case "44":
        return this.#owner.ended(new SignInError(body.message));
      case "1":
      case "41":
        return this.#owner.ended(new Error("the gateway ended the connection"));
    }
  }
}

// Messages of a data channel. One that fits goes as it is, so that any peer reads it; a larger one goes in chunks.
//
// A chunk is binary: MAGIC, a byte that is 1 for text, then the message's number, the chunk's index and the count of
// chunks as big-endian 32-bit numbers, then the data. Each says where it belongs, since channels may be unordered.

const MAGIC = [0xff, 0x74, 0x77, 0x62, 0x63, 0x68, 0x6b, 0x01];
const HEADER_BYTES = MAGIC.length + 13;
/** Every WebRTC implementation takes this much. */
const CHUNK_BYTES = 16 << 10;
const CHUNK_DATA_BYTES = CHUNK_BYTES - HEADER_BYTES;
const MAX_PLAIN_BYTES = 256 << 10;
const MAX_MESSAGE_BYTES = 128 << 20;
/** On a lossy channel, some messages never become whole. */
const MAX_PARTIAL_MESSAGES = 256;

/** @param {Uint8Array} bytes */
function looksLikeChunk(bytes) {
  return bytes.length >= HEADER_BYTES && MAGIC.every((byte, index) => bytes[index] === byte);
}

/**
 * Binary data is copied, since the sender may reuse its buffer while the message waits.
 * @param {unknown} data
 * @returns {{text?: string, body: Uint8Array<ArrayBuffer> | Blob, size: number}}
 */
function encodeMessage(data) {
  if (data instanceof Blob) return { body: data, size: data.size };
  const view = data instanceof ArrayBuffer ? new Uint8Array(data) : data;
  if (ArrayBuffer.isView(view)) {
    return { body: new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice(), size: view.byteLength };
  }
  if (typeof data !== "string" && (typeof data !== "object" || data === null)) {
    throw new TypeError("a message is a string, binary data, an object or an array");
  }
  const text = typeof data === "string" ? data : JSON.stringify(data);
  const body = new TextEncoder().encode(text);
  return { text, body, size: body.length };
}

/**
 * Only objects and arrays are parsed, so that a barcode of digits stays a string.
 * @param {string} text
 */
function decodeText(text) {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

/** For a byte stream, whose bytes mean nothing to the client. */
class RawFraming {
  /**
   * @param {Uint8Array<ArrayBuffer>} bytes
   * @returns {Iterable<Uint8Array<ArrayBuffer>>}
   */
  *split(bytes) {
    for (let start = 0; start < bytes.length; start += CHUNK_BYTES) yield bytes.subarray(start, start + CHUNK_BYTES);
  }

  /** @param {string | ArrayBuffer} piece */
  join(piece) {
    return piece;
  }
}

class ChunkFraming {
  #lastNumber = 0;
  /** @type {Map<number, Map<number, Uint8Array>>} */
  #partial = new Map();
  #heldChunks = 0;

  /**
   * @param {Uint8Array<ArrayBuffer>} bytes
   * @param {string | undefined} text The same, if it is text.
   * @param {number} peerLimit The largest message that the other side takes.
   * @returns {Iterable<string | Uint8Array<ArrayBuffer>>}
   */
  *split(bytes, text, peerLimit) {
    if (bytes.length <= Math.min(peerLimit, MAX_PLAIN_BYTES) && !looksLikeChunk(bytes)) return yield text ?? bytes;
    const number = ++this.#lastNumber;
    const count = Math.ceil(bytes.length / CHUNK_DATA_BYTES);
    for (let index = 0; index < count; index++) {
      const data = bytes.subarray(index * CHUNK_DATA_BYTES, (index + 1) * CHUNK_DATA_BYTES);
      const chunk = new Uint8Array(HEADER_BYTES + data.length);
      const fields = new DataView(chunk.buffer, MAGIC.length + 1);
      chunk.set([...MAGIC, text === undefined ? 0 : 1]);
      [number, index, count].forEach((field, place) => fields.setUint32(4 * place, field));
      chunk.set(data, HEADER_BYTES);
      yield chunk;
    }
  }

  /**
   * @param {string | ArrayBuffer} piece
   * @returns {unknown} The message, or `undefined` while it is not whole.
   */
  join(piece) {
    if (typeof piece === "string") return decodeText(piece);
    const chunk = new Uint8Array(piece);
    if (!looksLikeChunk(chunk)) return piece;
    const fields = new DataView(piece, MAGIC.length + 1);
    const [number, index, count] = [0, 4, 8].map((offset) => fields.getUint32(offset));
    const chunks = this.#partial.get(number) ?? new Map();
    if (index >= count || chunk.length > CHUNK_BYTES || chunks.has(index)) return undefined;
    this.#partial.set(number, chunks.set(index, chunk.subarray(HEADER_BYTES)));
    this.#heldChunks += 1;
    if (chunks.size < count) return this.#trim();
    this.#forget(number);
    const parts = [...chunks].sort(([a], [b]) => a - b).map(([, data]) => data);
    const whole = new Uint8Array(parts.reduce((size, data) => size + data.length, 0));
    let offset = 0;
    for (const data of parts) {
      whole.set(data, offset);
      offset += data.length;
    }
    const isText = chunk[MAGIC.length] === 1;
    return isText ? decodeText(new TextDecoder("utf-8", { ignoreBOM: true }).decode(whole)) : whole.buffer;
  }

  /** Gives up the oldest messages first. */
  #trim() {
    for (const number of this.#partial.keys()) {
      const fits = this.#heldChunks * CHUNK_DATA_BYTES <= 2 * MAX_MESSAGE_BYTES;
      if (fits && this.#partial.size <= MAX_PARTIAL_MESSAGES) return;
      this.#forget(number);
    }
  }

  /** @param {number} number */
  #forget(number) {
    this.#heldChunks -= this.#partial.get(number)?.size ?? 0;
    this.#partial.delete(number);
  }
}

// A WebRTC connection to another twin. The caller mends it with a new offer; the other side waits for that.

const CONNECT_MS = 20_000;
/** The state `disconnected` often passes by itself, but `failed` takes long to come. */
const SHAKY_MS = 3_000;
const AWAIT_CALLER_MS = 60_000;
const MAX_EARLY_CANDIDATES = 64;

/**
 * The ICE username fragment, which tells one description from another.
 * @param {RTCSessionDescription | null | undefined} description
 */
function fragmentOf(description) {
  return /^a=ice-ufrag:(\S+)/m.exec(description?.sdp ?? "")?.[1];
}

class Peer extends Lifecycle {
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

// A data channel, with back-pressure.

/** Well below the 16 MiB at which Chromium refuses to send. */
const MAX_BUFFERED_BYTES = 1 << 20;
/** Bounds the memory of a sender that does not await `send`. */
const MAX_WAITING_BYTES = 2 * MAX_MESSAGE_BYTES;
const DRAIN_MS = 10_000;

/** Sends on one RTCDataChannel, in order. What waits here ends with that channel. */
class Outbox {
  #channel;
  #framing;
  #peerLimit;
  #signal;
  #waitingBytes = 0;
  /** @type {Promise<unknown>} */
  #last = Promise.resolve();

  /**
   * @param {RTCDataChannel} channel
   * @param {ChunkFraming | RawFraming} framing
   * @param {number} peerLimit
   * @param {AbortSignal} signal
   */
  constructor(channel, framing, peerLimit, signal) {
    this.#channel = channel;
    this.#framing = framing;
    this.#peerLimit = peerLimit;
    this.#signal = signal;
    channel.bufferedAmountLowThreshold = MAX_BUFFERED_BYTES / 2;
  }

  /** @param {ReturnType<typeof encodeMessage>} message */
  async send(message) {
    if (this.#waitingBytes + message.size > MAX_WAITING_BYTES) return false;
    this.#waitingBytes += message.size;
    const sent = this.#last.then(() => this.#write(message)).finally(() => (this.#waitingBytes -= message.size));
    this.#last = sent.catch(() => {});
    return sent;
  }

  /** A channel closes only after what it has buffered is delivered. */
  async drain() {
    await this.#last;
    if (!this.isOpen()) return;
    this.#channel.close();
    await this.#next("close");
  }

  /** @param {ReturnType<typeof encodeMessage>} message */
  async #write({ text, body }) {
    const bytes = body instanceof Blob ? new Uint8Array(await body.arrayBuffer()) : body;
    for (const piece of this.#framing.split(bytes, text, this.#peerLimit)) {
      if (this.isOpen() && this.#channel.bufferedAmount > MAX_BUFFERED_BYTES) await this.#next("bufferedamountlow");
      if (!this.isOpen()) return false;
      // The cast only picks one of the overloads.
      this.#channel.send(/** @type {string} */ (piece));
    }
    return true;
  }

  isOpen() {
    return !this.#signal.aborted && this.#channel.readyState === "open";
  }

  /**
   * Also resolves when the channel ends.
   * @param {string} event
   */
  async #next(event) {
    const done = new AbortController();
    await new Promise((resolve) => {
      for (const name of [event, "close"]) this.#channel.addEventListener(name, resolve, { signal: done.signal });
      this.#signal.addEventListener("abort", resolve, { signal: done.signal });
    });
    done.abort();
  }
}

class ChannelPeer extends Peer {
  #options;
  /** @type {Outbox | undefined} */
  #outbox;

  /**
   * @param {Line} line
   * @param {ChannelOptions} options
   */
  constructor(line, { ordered, maxRetransmits, maxPacketLifeTime }) {
    super(line);
    this.#options = { ordered, maxRetransmits, maxPacketLifeTime };
  }

  /** @param {string | object} data */
  async send(data) {
    const message = encodeMessage(data);
    if (message.size > MAX_MESSAGE_BYTES) throw new RangeError("the message is larger than 128 MiB");
    return this.isOpen() && this.#outbox ? this.#outbox.send(message) : false;
  }

  /**
   * @param {RTCPeerConnection} connection
   * @param {AbortSignal} signal
   */
  prepare(connection, signal) {
    const adopt = (/** @type {RTCDataChannel} */ channel) => this.#adopt(channel, connection, signal);
    if (this.line.isCaller) adopt(connection.createDataChannel(this.line.label, this.#options));
    else connection.addEventListener("datachannel", ({ channel }) => adopt(channel), { signal, once: true });
  }

  isIntact() {
    return this.#outbox?.isOpen() ?? false;
  }

  async drain() {
    if (this.#outbox) await atMost(this.#outbox.drain(), DRAIN_MS);
  }

  /**
   * @param {RTCDataChannel} channel
   * @param {RTCPeerConnection} connection
   * @param {AbortSignal} signal
   */
  #adopt(channel, connection, signal) {
    const framing = this.name === "raw" ? new RawFraming() : new ChunkFraming();
    const open = () => {
      if (!this.isConnecting()) return;
      this.#outbox = new Outbox(channel, framing, connection.sctp?.maxMessageSize || Infinity, signal);
      this.opened();
    };
    channel.binaryType = "arraybuffer";
    channel.addEventListener("open", open, { signal });
    channel.addEventListener("close", () => {
      const error = new Error(`lost the channel to ${this.twinId}`);
      // A page that hangs up closes the channel first, so that all it has sent arrives.
      if (this.isOpen() && connection.sctp?.state === "connected") this.shaken(error);
      else this.lost(error);
    }, { signal });
    channel.addEventListener("message", ({ data }) => {
      const message = framing.join(data);
      if (message !== undefined && this.isOpen()) this.handlers.fire("message", message);
    }, { signal });
    if (channel.readyState === "open") open();
  }
}

// Video and audio, in either direction or both.

/** @param {MediaOptions} options */
function checkMediaOptions({ send, receive = true }) {
  if (send !== undefined && !(send instanceof MediaStream)) throw new TypeError("send must be a MediaStream");
  if (!receive && !send?.getTracks().length) throw new TypeError("a stream must send or receive");
}

class MediaPeer extends Peer {
  stream = new MediaStream();
  #send;
  #receive;

  /**
   * @param {Line} line
   * @param {MediaOptions} options
   */
  constructor(line, { send = new MediaStream(), receive = true }) {
    super(line);
    this.#send = send;
    this.#receive = receive;
  }

  /** @param {RTCPeerConnection} connection */
  prepare(connection) {
    const tracks = [...this.#send.getVideoTracks(), ...this.#send.getAudioTracks()];
    for (const track of tracks) connection.addTrack(track, this.#send);
    if (this.line.isCaller && this.#receive) {
      // An answer can only fill what the offer has room for.
      const lacking = ["video", "audio"].filter((kind) => !tracks.some((track) => track.kind === kind));
      for (const kind of lacking) connection.addTransceiver(kind, { direction: "recvonly" });
    }
    if (this.#receive) return;
    for (const transceiver of connection.getTransceivers()) {
      transceiver.direction = transceiver.sender.track ? "sendonly" : "inactive";
    }
  }

  connected() {
    if (!this.isConnecting()) return;
    const transceivers = this.connection?.getTransceivers() ?? [];
    const receiving = transceivers.filter(({ currentDirection }) => currentDirection?.includes("recv"));
    const old = this.stream.getTracks();
    for (const { receiver: { track } } of receiving) {
      // A track may have the id of the one that it replaces, and Chromium would take it for that one.
      this.stream.addTrack(this.stream.getTrackById(track.id) ? track.clone() : track);
    }
    for (const track of old) this.stream.removeTrack(track);
    this.opened();
  }
}

// Signalling: which channel or stream an offer, answer or candidate belongs to.

const SIGNAL = /^(dc|media)-(.+):(offer|answer|ice|close|error)$/;
/** Chromium allows a page 500 connections. */
const MAX_ANSWERED = 128;

/** The two ends of a channel or stream, and its way to the hub. */
class Line {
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

class Switchboard {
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

// A page's handle on one twin: its messages, its properties and its channels.

class TwinHandle {
  id;
  /** @type {State} */
  state;
  #hub;
  #messages = new Handlers();
  #changes = new Handlers();
  #updates = 0;
  #isRemoved = false;

  /**
   * @param {Hub} hub
   * @param {string} id
   */
  constructor(hub, id) {
    this.#hub = hub;
    this.id = id;
    this.state = { id, type: "", status: "", properties: { reported: {}, desired: {} } };
  }

  /**
   * @param {string} name
   * @param {Values} [data]
   */
  emit(name, data) {
    return this.to(this.id).send(name, data);
  }

  /**
   * @param {string} name
   * @param {Function} handler
   */
  on(name, handler) {
    return this.#messages.add(name, handler);
  }

  /**
   * @param {string} id
   * @returns {Recipient}
   */
  to(id) {
    return {
      emit: async (name, data) => this.#hub.ask(this.#message(id, name, data)),
      send: (name, data) => this.#hub.tell(this.#message(id, name, data)),
    };
  }

  /** @param {Function} handler */
  onUpdate(handler) {
    return this.#changes.add("state", handler);
  }

  /** @param {Function} handler */
  onUpdateReported(handler) {
    return this.#changes.add("reported", handler);
  }

  /** @param {Function} handler */
  onUpdateDesired(handler) {
    return this.#changes.add("desired", handler);
  }

  /** @param {Function} handler */
  onRemove(handler) {
    return this.#changes.add("remove", handler);
  }

  /** @param {Values} values */
  updateReported(values) {
    const type = ["Edge", "Screen"].includes(this.state.type) ? this.state.type : "Peripheral";
    return this.#callForState(`report${type}TwinProperties`, { twinId: this.id, data: values });
  }

  /**
   * @param {Values} values
   * @param {Term} term
   */
  updateDesired(values, term = {}) {
    // A misspelt key must not make a value last for ever.
    const isKnown = (/** @type {string} */ key) => key === "for" || key === "until";
    if (typeof term !== "object" || term === null || !Object.keys(term).every(isKnown)) {
      return Promise.reject(new TypeError('the end of a value is such as {for: "2h"} or {until: "next"}'));
    }

    return this.#callForState("updatePeripheralTwinDesired", { twinId: this.id, data: values, ...term });
  }

  async remove() {
    await this.#hub.call("deletePeripheralTwin", { data: { twinId: this.id } });
    this.takeRemoval();
  }

  unsubscribe() {
    this.#hub.forget(this);
  }

  /**
   * @param {string} id
   * @param {ChannelOptions} options
   */
  async getDataChannel(id, options = {}) {
    return this.#hub.switchboard.open("dc", this.#speaker(), id, options);
  }

  /**
   * @param {Function} handler
   * @param {{name?: string}} options
   */
  onDataChannel(handler, options = {}) {
    return this.#hub.switchboard.listen("dc", this.#ownId(), handler, options);
  }

  /**
   * @param {string} id
   * @param {MediaOptions} options
   */
  async getMediaStream(id, options = {}) {
    checkMediaOptions(options);
    return this.#hub.switchboard.open("media", this.#speaker(), id, options);
  }

  /**
   * @param {Function} handler
   * @param {MediaOptions} options
   */
  onMediaStream(handler, options = {}) {
    checkMediaOptions(options);
    return this.#hub.switchboard.listen("media", this.#ownId(), handler, options);
  }

  /** Subscribes, and catches up with what was missed. */
  async follow() {
    const subscribed = this.#hub.call("twinSubscribe", { twinId: this.id });
    const results = await Promise.allSettled([
      this.#callForState("getTwinById", { data: { twinId: this.id } }),
      subscribed,
    ]);
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }

  /** @param {State} state */
  takeState(state) {
    const old = this.state;
    const differs = (/** @type {unknown} */ a, /** @type {unknown} */ b) => JSON.stringify(a) !== JSON.stringify(b);
    this.state = state;
    this.#updates += 1;
    this.#isRemoved = false;
    if (this.#changes.of("state").length && differs(old, state)) this.#changes.fire("state", state);
    for (const side of /** @type {const} */ (["reported", "desired"])) {
      if (differs(old.properties[side], state.properties[side])) this.#changes.fire(side, state.properties[side]);
    }
  }

  takeRemoval() {
    if (this.#isRemoved) return;
    this.#isRemoved = true;
    this.#changes.fire("remove");
  }

  /**
   * @param {string} name
   * @param {any} payload
   * @param {string} from
   */
  takeMessage(name, payload, from) {
    // As the gateway hands a bare value to its rules.
    const isObject = typeof payload === "object" && !Array.isArray(payload);
    const { requestId, ...data } = isObject ? (payload ?? {}) : { value: payload };
    const handlers = this.#messages.of(name);
    if (requestId !== undefined && requestId !== null && requestId !== "") {
      const first = handlers.shift() ?? (() => Promise.reject(new Error(`${this.id} has no handler for "${name}"`)));
      this.#answer(from, requestId, () => first(data, from));
    }
    for (const handler of handlers) callSafely(handler, data, from);
  }

  /**
   * @param {string} caller
   * @param {unknown} requestId
   * @param {() => unknown} act
   */
  async #answer(caller, requestId, act) {
    const respond = (/** @type {Values} */ answer) => {
      const data = { type: "response", sourceTwinId: this.id, data: { ...answer, requestId } };
      this.#hub.tell({ twinId: caller, sourceTwinId: this.#speaker(), data });
    };
    try {
      respond({ status: "success", message: "done", data: await act() });
    } catch (error) {
      respond({ status: "error", message: asError(error).message });
    }
  }

  #isOwn() {
    const { id } = this.#hub.app;
    return this.id === id || (this.state.type === "Peripheral" && this.state.properties.desired.instanceId === id);
  }

  #ownId() {
    if (!this.#isOwn()) throw new Error(`${this.#hub.app.id} does not own ${this.id}, so it cannot answer for it`);
    return this.id;
  }

  /** An app may speak only as itself and its peripherals. */
  #speaker() {
    return this.#isOwn() ? this.id : this.#hub.app.id;
  }

  /**
   * @param {string} twinId
   * @param {string} name
   * @param {Values} data
   */
  #message(twinId, name, data = {}) {
    if (typeof data !== "object" || data === null || Array.isArray(data) || "requestId" in data) {
      throw new TypeError("the data of a message is an object without the key requestId");
    }
    const sourceTwinId = this.#speaker();
    const prefix = sourceTwinId === this.#hub.app.id ? "edgeInstance" : `peripheralInstance:${sourceTwinId}`;
    return { twinId, sourceTwinId, data: { type: `${prefix}:${name}`, sourceTwinId, data } };
  }

  /**
   * @param {string} method
   * @param {Values} payload
   */
  async #callForState(method, payload) {
    const updates = this.#updates;
    const { twin } = await this.#hub.call(method, payload);
    // An update that overtook the answer may be the newer of the two.
    if (twin && (updates === this.#updates || twin.version > this.state.version)) this.takeState(twin);
  }
}

// The connection to the gateway, and the twins that the page follows.

const TYPE_PREFIX = /^(edgeInstance|peripheralInstance:[^:]+):/;
/** Faster tries with a revoked key would lock out the pages that have the new one. */
const REFUSED_RETRY_MS = 20_000;

class Hub extends Lifecycle {
  app;
  relay;
  /** @type {Switchboard} */
  switchboard = new Switchboard(this);
  #url;
  #auth;
  /** @type {HubSocket | undefined} */
  #socket;
  /** @type {Map<string, TwinHandle>} */
  #twins = new Map();
  /** @type {Map<string, Promise<TwinHandle>>} */
  #arriving = new Map();
  #actions = new Awaited();
  #wasRefused = false;
  /** @type {Promise<void> | undefined} */
  #closing;

  /** @param {ConnectOptions} options */
  constructor({ app, key, url = new URL(".", import.meta.url), relay = false }) {
    super();
    if (typeof app !== "string") throw new TypeError("connect needs the id of an app");
    this.#url = url;
    this.#auth = key ? { deviceId: app, accessKey: key } : { instanceId: app };
    this.relay = relay;
    this.app = new TwinHandle(this, app);
    this.#twins.set(app, this.app);
  }

  /** @param {string} id */
  async getTwin(id) {
    const known = this.#arriving.get(id) ?? this.#twins.get(id);
    if (known) return known;
    const twin = new TwinHandle(this, id);
    this.#twins.set(id, twin);
    const arriving = twin.follow().then(() => twin);
    this.#arriving.set(id, arriving);
    try {
      return await arriving;
    } catch (error) {
      this.forget(twin);
      throw error;
    } finally {
      this.#arriving.delete(id);
    }
  }

  /** @param {NewPeripheral} peripheral */
  async createPeripheral({ hardwareId, name, desired, descriptors }) {
    const data = { hardwareId, peripheralName: name, desiredProperties: desired, descriptors };
    const { twin } = await this.call("createPeripheralTwin", { data });
    return this.getTwin(twin.id);
  }

  async getPeripherals() {
    const { twins } = await this.call("getPeripheralTwins", { data: { instanceId: this.app.id } });
    return Promise.all(/** @type {State[]} */ (twins).map(({ id }) => this.getTwin(id)));
  }

  close() {
    return (this.#closing ??= this.#shutDown());
  }

  /** @param {TwinHandle} twin */
  forget(twin) {
    if (twin === this.app || this.#twins.get(twin.id) !== twin) return;
    this.#twins.delete(twin.id);
    this.call("twinUnsubscribe", { twinId: twin.id }).catch(() => {});
  }

  /**
   * @param {string} method
   * @param {Values} payload
   */
  async call(method, payload) {
    if (!this.#socket?.isSignedIn) throw new Error("not connected to the gateway");
    return this.#socket.call(method, payload);
  }

  /**
   * A refusal comes back as `hubError`.
   * @param {Values} message
   */
  tell(message) {
    if (!this.#socket?.isSignedIn) return false;
    this.#socket.emit("twinMessage", message);
    return true;
  }

  /** @param {Values} message */
  async ask(message) {
    const requestId = randomId();
    const answer = this.#actions.expect(requestId);
    const action = { ...message, data: { ...message.data, data: { ...message.data.data, requestId } } };
    this.call("twinMessage", action).catch((error) => this.#actions.settle(requestId, error));
    return /** @type {Promise<Answer>} */ (answer);
  }

  attempt() {
    const socket = new HubSocket(this.#url, this.#auth, {
      signedIn: () => this.#catchUp(socket),
      event: (name, payload) => this.#take(name, payload),
      ended: (error) => {
        this.#wasRefused = error instanceof SignInError;
        this.lost(error);
      },
    });
    this.#socket = socket;
  }

  release() {
    this.#socket?.close();
    this.#socket = undefined;
    this.#actions.failAll(new Error("the connection to the gateway ended before the answer came"));
  }

  /** @param {number} tries */
  pause(tries) {
    return this.#wasRefused ? REFUSED_RETRY_MS : super.pause(tries);
  }

  /** @param {HubSocket} socket */
  async #catchUp(socket) {
    // Another twin may be gone or not found yet; its subscription stands all the same.
    const others = [...this.#twins.values()].filter((twin) => twin !== this.app);
    try {
      await Promise.all([this.app.follow(), ...others.map((twin) => twin.follow().catch(() => {}))]);
      if (socket === this.#socket) this.opened();
    } catch (error) {
      if (socket === this.#socket) this.lost(asError(error));
    }
  }

  /**
   * @param {string} event
   * @param {any} payload
   */
  #take(event, payload) {
    const twin = this.#twins.get(payload.twinId);
    if (event === "twinUpdated") twin?.takeState(payload.data);
    else if (event === "twinDeleted") twin?.takeRemoval();
    else if (event === "hubError") this.handlers.fire("error", new Error(payload.message));
    else if (event === "twinMessage" && !this.switchboard.take(payload)) {
      const name = payload.data.type.replace(TYPE_PREFIX, "");
      const data = payload.data.data ?? null;
      if (name === "response" && data?.requestId) {
        const { requestId, ...answer } = data;
        this.#actions.settle(requestId, answer);
      } else {
        // An action for a peripheral that this page has no handle on is still answered.
        (twin ?? new TwinHandle(this, payload.twinId)).takeMessage(name, data, payload.sourceTwinId);
      }
    }
  }

  async #shutDown() {
    // Hanging up needs the hub.
    await this.switchboard.close();
    this.release();
    this.finish(new Error("closed before it opened"));
  }
}

/**
 * Signs in to a gateway as an app. Rejects if that fails; once it has succeeded, the client reconnects by itself.
 * @param {ConnectOptions} options
 * @returns {Promise<Client>}
 */
export async function connect(options) {
  const hub = new Hub(options);
  hub.attempt();
  await hub.ready;
  return hub;
}
