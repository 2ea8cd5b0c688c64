// The browser client of twinbridge. Made from web/client/src by `npm run build`; do not edit.
/**
 * Signs in to a gateway as an app. Rejects if that fails; once it has succeeded, the client reconnects by itself.
 * @param {ConnectOptions} options
 * @returns {Promise<Client>}
 */
export function connect(options: ConnectOptions): Promise<Client>;
export type ConnectOptions = {
    /**
     * The id of an `[apps.ID]` of the site.
     */
    app: string;
    /**
     * Its key. An app without one signs in from the gateway's machine only.
     */
    key?: string | undefined;
    /**
     * The gateway. By default, where this module came from.
     */
    url?: string | URL | undefined;
    /**
     * Sends all channels and streams through the site's TURN servers.
     */
    relay?: boolean | undefined;
};
/**
 * Takes the handler away again.
 */
export type Off = () => void;
export type ConnectionEvents = {
    /**
     * It opened. A handler that is added while it is open is called too.
     */
    connected: void;
    /**
     * It was lost, for this reason.
     */
    disconnected: Error;
    /**
     * This try, counted from 1, begins.
     */
    reconnecting: number;
    /**
     * It is open again.
     */
    reconnected: void;
    /**
     * A try failed, or the gateway refused a message.
     */
    error: Error;
    /**
     * It has ended for good.
     */
    close: void;
};
/**
 * What the client, a channel and a stream have in common.
 */
export type Connection<Events> = {
    isOpen: () => boolean;
    /**
     * Whether it is down, and not for good.
     */
    isConnecting: () => boolean;
    on: <Name extends keyof Events>(event: Name, handler: (value: Events[Name]) => void) => Off;
    /**
     * Ends it for good. Resolves when the other side has been told.
     */
    close: () => Promise<void>;
};
export type ClientMembers = {
    /**
     * The app's own twin.
     */
    app: Twin;
    /**
     * Gets a twin and subscribes to it.
     */
    getTwin: (id: string) => Promise<Twin>;
    /**
     * Creates it, or takes it over.
     */
    createPeripheral: (peripheral: NewPeripheral) => Promise<Twin>;
    /**
     * Those that the app owns.
     */
    getPeripherals: () => Promise<Twin[]>;
};
export type Client = Connection<ConnectionEvents> & ClientMembers;
export type NewPeripheral = {
    /**
     * The same one gives the same twin.
     */
    hardwareId: string;
    name?: string | undefined;
    /**
     * Counts only when the twin is first created.
     */
    desired?: Values | undefined;
    /**
     * Versions by name.
     */
    descriptors?: Record<string, string> | undefined;
};
export type Values = Record<string, any>;
/**
 * When desired values end. With both keys, the first to come ends them.
 */
export type Term = {
    /**
     * A time, such as `2h`.
     */
    for?: string | undefined;
    /**
     * When the value of the control or rule below next changes.
     */
    until?: "next" | undefined;
};
/**
 * A twin as the gateway tells it.
 */
export type State = {
    id: string;
    type: string;
    status: string;
    properties: {
        reported: Values;
        desired: Values;
    };
} & Values;
export type Twin = {
    id: string;
    /**
     * The latest that is known.
     */
    state: State;
    /**
     * An event of an own twin, or a message to another. `false` if it was dropped because the client is not open.
     */
    emit: (name: string, data?: Values) => boolean;
    /**
     * Takes events, messages and actions. What the first handler returns or throws answers an action.
     */
    on: (name: string, handler: (data: Values, from: string) => unknown) => Off;
    to: (id: string) => Recipient;
    onUpdate: (handler: (state: State) => void) => Off;
    onUpdateReported: (handler: (reported: Values) => void) => Off;
    onUpdateDesired: (handler: (desired: Values) => void) => Off;
    onRemove: (handler: () => void) => Off;
    updateReported: (values: Values) => Promise<void>;
    updateDesired: (values: Values, term?: Term) => Promise<void>;
    /**
     * Deletes a peripheral that the app owns.
     */
    remove: () => Promise<void>;
    /**
     * Ends this handle's updates and events. The app's own twin stays subscribed.
     */
    unsubscribe: () => void;
    getDataChannel: (id: string, options?: ChannelOptions) => Promise<DataChannel>;
    onDataChannel: (handler: (channel: DataChannel) => void, options?: {
        name?: string;
    }) => Off;
    getMediaStream: (id: string, options?: MediaOptions) => Promise<Media>;
    onMediaStream: (handler: (media: Media) => void, options?: MediaOptions) => Off;
};
export type Recipient = {
    /**
     * An action. Rejects if it ends in an error.
     */
    emit: (name: string, data?: Values) => Promise<Answer>;
    /**
     * A message that awaits no answer.
     */
    send: (name: string, data?: Values) => boolean;
};
export type Answer = {
    status: "success" | "warning";
    message: string;
    data?: any;
};
export type ChannelOptions = {
    /**
     * By default `default`.
     */
    name?: string | undefined;
    /**
     * `false` lets a message overtake one that is late.
     */
    ordered?: boolean | undefined;
    /**
     * Gives a message up after so many tries beyond the first.
     */
    maxRetransmits?: number | undefined;
    /**
     * Or after so many milliseconds.
     */
    maxPacketLifeTime?: number | undefined;
};
export type MediaOptions = {
    /**
     * By default `default`.
     */
    name?: string | undefined;
    /**
     * The tracks to send. They stay the caller's to stop.
     */
    send?: MediaStream | undefined;
    /**
     * `false` takes nothing from the other side.
     */
    receive?: boolean | undefined;
};
export type PeerMembers = {
    name: string;
    /**
     * The twin on the other side.
     */
    twinId: string;
    getStats: () => Promise<Statistics>;
};
export type ChannelMembers = {
    /**
     * Sends text, binary data or JSON. Resolves when there is room for more; to `false` if the message was dropped.
     */
    send: (data: string | object) => Promise<boolean>;
};
/**
 * A `message` is a string, an ArrayBuffer, or a parsed JSON object or array.
 */
export type DataChannel = Connection<ConnectionEvents & {
    message: any;
}> & PeerMembers & ChannelMembers;
/**
 * `stream` holds the other side's tracks, and stays the same object over reconnects.
 */
export type Media = Connection<ConnectionEvents> & PeerMembers & {
    stream: MediaStream;
};
/**
 * All but `reconnects` begin anew with each reconnect.
 */
export type Statistics = {
    reconnects: number;
    bytesSent: number;
    bytesReceived: number;
    framesDecoded: number;
    /**
     * Of media.
     */
    packetsLost: number;
    /**
     * In seconds.
     */
    roundTripTime?: number | undefined;
    /**
     * Of the path in use.
     */
    localCandidateType?: RTCIceCandidateType | undefined;
    remoteCandidateType?: RTCIceCandidateType | undefined;
    /**
     * All that the browser tells.
     */
    report?: RTCStatsReport | undefined;
};
