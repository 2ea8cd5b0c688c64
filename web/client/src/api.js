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

export {};
