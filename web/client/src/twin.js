// A page's handle on one twin: its messages, its properties and its channels.

/** @import { ChannelOptions, MediaOptions, Recipient, State, Term, Values } from "./api.js" */
/** @import { Hub } from "./client.js" */
import { Handlers, asError, callSafely } from "./events.js";
import { checkMediaOptions } from "./media.js";

export class TwinHandle {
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
