// Made from the gateway's OpenAPI document by `npm run types`; do not edit.

import type { Json } from "./json";

export interface paths {
    "/healthz": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Liveness */
        get: operations["getHealth"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/metrics": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Prometheus metrics */
        get: operations["getMetrics"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/openapi.json": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** This document */
        get: operations["getOpenApi"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/status": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** The links, the apps, the store and the last reload */
        get: operations["getStatus"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/log": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** The last lines of the log, newest first */
        get: operations["listLog"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/twins": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** All twins */
        get: operations["listTwins"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/twins/{id}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** One twin */
        get: operations["getTwin"];
        put?: never;
        post?: never;
        /** Forget a twin that is offline for good */
        delete: operations["forgetTwin"];
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/twins/{id}/desired": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        /** Apply a JSON merge patch to the desired properties; answers once it is on disk */
        patch: operations["setDesired"];
        trace?: never;
    };
    "/api/v1/twins/{id}/actions/{name}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Run an action */
        post: operations["callAction"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/twins/{id}/why/{property}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** The layer that gives a property its value, and those that lose */
        get: operations["getWhy"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/writes": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Writes to hardware, newest first */
        get: operations["listWrites"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/writes/resume": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** End the hold that follows a damaged store */
        post: operations["resumeWrites"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/history": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Stored values, or their periods */
        get: operations["queryHistory"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/history/series": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** What history has samples of */
        get: operations["listSeries"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/history/flush": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Write the batch that is being gathered */
        post: operations["flushHistory"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/timeline": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** What happened at the site, newest first */
        get: operations["getTimeline"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/twins/{id}/history": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Recent values, and when the twin came and went */
        get: operations["getHistory"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/overrides": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** What operators, apps and handlers have set */
        get: operations["listOverrides"];
        put?: never;
        post?: never;
        /** End overrides; answers with those that have ended */
        delete: operations["clearOverrides"];
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/alarms": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** The alarms that stand */
        get: operations["listAlarms"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/twins/{id}/alarms/{name}/acknowledge": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Mark a standing alarm as seen */
        post: operations["acknowledgeAlarm"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/twins/{id}/alarms/{name}/shelve": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Send no notice of an alarm for a time */
        post: operations["shelveAlarm"];
        /** End an alarm's shelving */
        delete: operations["unshelveAlarm"];
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/logic": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Each control, alarm and handler, with its state and inputs */
        get: operations["listLogic"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/schedules": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** When each schedule is on, for seven days */
        get: operations["listSchedules"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/twins/{id}/whep": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Watch a camera by WHEP */
        post: operations["watch"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/twins/{id}/whep/{session}": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        post?: never;
        /** End a WHEP session */
        delete: operations["stopWatching"];
        options?: never;
        head?: never;
        /** Add ICE candidates to a WHEP session */
        patch: operations["addCandidates"];
        trace?: never;
    };
    "/api/v1/sightings": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** All that has answered on the links */
        get: operations["listSightings"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/descriptors": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** All descriptors */
        get: operations["listDescriptors"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/events": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Server-sent events, each with this as its data */
        get: operations["followEvents"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/explain": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** The rule that takes an identity, and why each other lost */
        post: operations["explain"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/preview": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** A draft rule's faults, and what it would do to the live sightings */
        post: operations["preview"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/v1/plan": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** What loading these files would do to the live sightings */
        post: operations["plan"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
}
export type webhooks = Record<string, never>;
export interface components {
    schemas: {
        Liveness: {
            status: string;
            gateway: string;
        };
        /** @description How an action ended. Every refusal has this form too. */
        Answer: {
            status: components["schemas"]["AnswerStatus"];
            message: string;
            data: Json;
        };
        /** @enum {string} */
        AnswerStatus: "success" | "warning" | "error";
        Status: {
            gateway: string;
            tenant: string;
            version: string;
            /**
             * @description Of the rules, device files and descriptors that are running, as `check` prints it.
             * @default
             */
            siteHash: string;
            /** @description The site's, by its IANA name. Null if the site names none, and so goes by UTC. */
            timeZone: string | null;
            /** @description What the caller's token allows. */
            access: components["schemas"]["Access"];
            links: components["schemas"]["Link"][];
            /** @description Each declared app, and how many connections it has. */
            apps: {
                [key: string]: number;
            };
            /** @description Why the site's files are not what is running; null if they are. */
            reloadError: string | null;
            /** @description What cannot be saved and why, and what was found damaged since the start. */
            storeError: string | null;
            /**
             * @description Null if the site has history off.
             * @default null
             */
            history: components["schemas"]["HistoryStatus"] | null;
            /** @description Null unless settings wait for an operator to resume their writes. */
            heldWrites: components["schemas"]["HeldWrites"] | null;
            /**
             * @description The problems of site logic that no twin can show, such as a clock that is not set.
             * @default []
             */
            logicProblems: string[];
            /** @default [] */
            schedules: components["schemas"]["Schedule"][];
            /** @description Null if the site has none. */
            uplink: components["schemas"]["Uplink"] | null;
            /** @default [] */
            notify: components["schemas"]["NotifyTarget"][];
            /** @default [] */
            servers: components["schemas"]["Server"][];
            /** @default [] */
            export: components["schemas"]["Export"][];
        };
        /** @enum {string} */
        Access: "full" | "read";
        Link: {
            name: string;
            type: string;
            up: boolean;
            /** @description Why it is down. */
            problem?: string;
            /** @description Whether its first scan is done. */
            scanned: boolean;
            counters: {
                [key: string]: number;
            };
            /** @description Null for a link that has had no answers, or asks no questions. */
            responseMs: components["schemas"]["Responses"] | null;
        };
        /** @description Over the last hundred answers. */
        Responses: {
            /** Format: double */
            last: number;
            /** Format: double */
            mean: number;
            /** Format: double */
            max: number;
        };
        HistoryStatus: {
            /**
             * Format: uint64
             * @description On disk.
             */
            bytes: number;
            /** Format: uint64 */
            maxBytes: number;
            /** @description The oldest roll-up or sample. Null until something is on disk. */
            since: string | null;
            rawSince: string | null;
            /** @description What was recorded before this time is made up, as in the demo. */
            simulatedUntil: string | null;
            /** @description Why history is not being written, or has lost something. */
            problem: string | null;
        };
        HeldWrites: {
            /** @description Whether twins that are found later are held too. */
            all: boolean;
            /** @description The ids of those that are held now. */
            twins: string[];
            reason: string;
        };
        Schedule: {
            name: string;
            /** @description Null while the clock is not set, or is behind. */
            on: boolean | null;
            nextChange: string | null;
        };
        Uplink: {
            connected: boolean;
            problem?: string;
            /**
             * Format: uint64
             * @description Telemetry and events that the broker has yet to acknowledge.
             */
            queued: number;
            /** Format: uint64 */
            queuedBytes: number;
            /**
             * Format: uint64
             * @description Since the start.
             */
            dropped: number;
            /** @description The others that are known. */
            gateways: {
                [key: string]: components["schemas"]["Presence"];
            };
        };
        /** @enum {string} */
        Presence: "Online" | "Offline";
        /** @description A target of notices. */
        NotifyTarget: {
            name: string;
            type: string;
            /** @description Why its last attempt failed. */
            problem?: string;
            /** Format: uint */
            queued: number;
            /**
             * Format: uint64
             * @description Since the start.
             */
            delivered: number;
            /**
             * Format: uint64
             * @description Given up, or pushed out of a full queue, since the start.
             */
            dropped: number;
        };
        /** @description A port on which the gateway serves a field protocol. The counts are since it began to listen. */
        Server: {
            name: string;
            type: string;
            address: string;
            allowsWrites: boolean;
            /** @description Why it does not listen. */
            problem?: string;
            /** Format: uint */
            clients: number;
            /**
             * Format: uint64
             * @description Connections from an address that is not allowed, or beyond the limit.
             */
            refusedClients: number;
            /** Format: uint64 */
            requests: number;
            /**
             * Format: uint64
             * @description Requests that were answered with an exception.
             */
            errors: number;
            /** @description The reason for the last of those. */
            lastError?: string;
        };
        /** @description A database to which history is sent. */
        Export: {
            name: string;
            type: string;
            /** @description Why its last attempt failed. It tries again, and loses nothing meanwhile. */
            problem?: string;
            /** @description All that was recorded before this time has been sent. */
            sentUntil: string | null;
            /** @description History deleted what was yet to be sent before this time. */
            lostUntil?: string;
            /**
             * Format: uint64
             * @description Lines that the server has taken since the start.
             */
            sent: number;
            /**
             * Format: uint64
             * @description Lines that it will never take, and that were given up since the start.
             */
            refused: number;
            /** @description The server's reason for the last of those. */
            lastRefusal?: string;
        };
        LogLine: {
            time: string;
            level: components["schemas"]["LogLevel"];
            text: string;
        };
        /** @enum {string} */
        LogLevel: "error" | "warning" | "info";
        Twin: {
            id: string;
            /** @enum {string} */
            type: "Peripheral" | "Edge" | "Screen";
            status: components["schemas"]["Presence"];
            /**
             * Format: uint64
             * @description Rises with every change.
             */
            version: number;
            /** @description The gateway's id. */
            deviceId: string;
            tenantId: string;
            /** @description Names and versions. */
            descriptors: {
                [key: string]: string;
            };
            properties: components["schemas"]["Properties"];
            /** @description Names for people, by point or property. Left out if there are none. */
            labels?: {
                [key: string]: string;
            };
            /** @description The properties that stand for it in an overview. Left out unless its rule names them. */
            main?: string[];
            /** @description The part of its descriptors that the device has. Left out if it has all. */
            supports?: components["schemas"]["Supported"];
            identity: components["schemas"]["Identity"];
            /** @description Null for an app and its peripherals. */
            rule: string | null;
            /** @description The device file. */
            device: string | null;
            /** @description The time and quality of each reported value, by descriptor. */
            readings: {
                [key: string]: {
                    [key: string]: components["schemas"]["Reading"];
                };
            };
            /** @description In the order in which they are applied. */
            settings: components["schemas"]["Setting"][];
            problems: string[];
        };
        Properties: {
            desired: {
                [key: string]: Json;
            };
            reported: {
                [key: string]: Json;
            };
        };
        Supported: {
            /** @description The properties that it has a point for. */
            properties: string[];
            /** @description Those of them that can be set. */
            writable: string[];
            actions: string[];
        };
        /** @description vendor, model, version, serial, hostname, link, host and address, as far as they are known. */
        Identity: {
            [key: string]: string;
        };
        Reading: {
            /** @description Of the last reading; null if every read so far has failed. */
            time: string | null;
            quality: components["schemas"]["Quality"];
            /** @description Why the read failed, or how the value breaks its descriptor. */
            problem?: string;
        };
        /** @enum {string} */
        Quality: "good" | "stale" | "unavailable" | "error";
        /** @description Where a desired value comes from, and when it ends. */
        Setting: {
            key: string;
            /** @description As the device gets it. */
            value: Json;
            /** @description What was asked for, if the device cannot hold exactly that. */
            asked?: Json;
            /** @enum {string} */
            mode: "read_write" | "write_only" | "read_only";
            /** @enum {string} */
            source: "interlock" | "operator" | "handler" | "control" | "rule";
            /** @description Who set it. Left out if that is not known. */
            by?: string;
            /** @description When an override was set, or a control last switched. Left out if that is not known. */
            since?: string;
            /** @description The time at which it expires, or else "next" if `untilNext` is true. */
            until?: string;
            /** @description True if it ends when the value below it next changes. */
            untilNext?: boolean;
            /** @description True for a command, which is sent once and not kept. */
            once?: boolean;
            /** @description The rule's value, if another layer beats it. */
            ruleValue?: Json;
            state: components["schemas"]["SettingState"];
            /** @description Why it is pending or has failed. */
            why?: string;
        };
        /** @enum {string} */
        SettingState: "applied" | "pending" | "failed";
        Why: {
            twinId: string;
            key: string;
            /** @description Null if nothing is wanted of it. */
            desired: Json;
            /** @description Null unless it is current. */
            reported: Json;
            /**
             * @description How the winning value stands. Null if there is none, or if it was a command and the device
             *     has moved on.
             */
            setting: components["schemas"]["Setting"] | null;
            /** @description From the top. The first that has a value wins. */
            layers: components["schemas"]["Layer"][];
            /** @description For a computed value. */
            formula: components["schemas"]["Formula"] | null;
        };
        /** @description Where a desired value comes from, and when it ends. */
        Layer: {
            /** @enum {string} */
            source: "interlock" | "operator" | "handler" | "control" | "rule";
            /** @description Who set it. Left out if that is not known. */
            by?: string;
            /** @description When an override was set, or a control last switched. Left out if that is not known. */
            since?: string;
            /** @description The time at which it expires, or else "next" if `untilNext` is true. */
            until?: string;
            /** @description True if it ends when the value below it next changes. */
            untilNext?: boolean;
            /** @description True for a command, which is sent once and not kept. */
            once?: boolean;
            /** @description Null for a control that wants nothing of the property now. */
            value: Json;
            wins: boolean;
            /** @description The file and line of a control or a rule. */
            place?: string;
            /** @description Whether a control is on. Left out if its condition has never been known. */
            on?: boolean;
            /** Format: int32 */
            priority?: number;
            /** @description How long a delay still holds back a control's next change. */
            changesIn?: string;
            /** @description A control's `when`, `until` and `compute`. */
            formulas: components["schemas"]["Formula"][];
        };
        Formula: {
            /** @description The key under which it is written. */
            role: string;
            expression: string;
            /** @description Null if it is not known. */
            result: Json;
            /** @description Why it is not known. */
            why?: string;
            inputs: components["schemas"]["FormulaInput"][];
        };
        FormulaInput: {
            name: string;
            /** @description Null if it is not known. */
            value: Json;
            /** @description Why it is not known. */
            why?: string;
        };
        /** @description One write to hardware. */
        Write: {
            time: string;
            twinId: string;
            /**
             * @description setting, action or raw.
             * @enum {string}
             */
            kind: "setting" | "action" | "raw";
            key: string;
            /** @description Null if it was not known. */
            from: Json;
            /** @description A setting's value, or an action's parameters. */
            to: Json;
            /** @description The rule or the caller. */
            by: string;
            /**
             * @description Unknown if no answer came, so that the hardware may or may not have taken it.
             * @enum {string}
             */
            outcome: "pending" | "done" | "failed" | "unknown";
            /** @description Why it failed, or why its outcome is unknown. */
            error: string | null;
            /**
             * Format: uint64
             * @description How often it was written again by the clock.
             */
            repeats: number;
        };
        Series: {
            twinId: string;
            name: string;
            unit: string | null;
            /** @description The end of the range, or of what has been recorded. The last sample holds until then. */
            until: string;
            /** @description Oldest first. This key comes last. */
            samples: components["schemas"]["Sample"][];
        };
        /** @description A value that holds until the next sample; or with `every`, a period. */
        Sample: {
            time: string;
            /** @description Null unless the quality is good. Of a period, the mean. */
            value: Json;
            /**
             * @description missing is a time that was not recorded, as while the gateway was down.
             * @enum {string}
             */
            quality: "good" | "stale" | "unavailable" | "error" | "missing";
            /** Format: double */
            min?: number;
            /**
             * Format: double
             * @description Weighted by time, over the part of the period in which the value was good.
             */
            mean?: number;
            /** Format: double */
            max?: number;
            /**
             * Format: double
             * @description The share of the period in which the value was good, from 0 to 1.
             */
            coverage?: number;
            /**
             * Format: double
             * @description How far it rose, taken as a counter.
             */
            increase?: number;
            /** @description Given if the increase holds that of a gap which began at this time, before the period. */
            increaseSince?: string;
        };
        SeriesName: {
            twinId: string;
            name: string;
            unit: string | null;
        };
        TimelineEntry: {
            time: string;
            /** @enum {string} */
            kind: "presence" | "event" | "alarm" | "write" | "action" | "override" | "gateway";
            /** @description Null for the gateway's own. */
            twinId: string | null;
            /** @description Of the event, the alarm, the setting or the action. */
            name: string;
            /** @description What happened, for people. */
            text: string;
            /** @description Its keys depend on the kind. */
            detail: Json;
        };
        History: {
            twinId: string;
            /** @description Numbers, and booleans as 0 and 1, by descriptor and name. */
            values: {
                [key: string]: {
                    [key: string]: [
                        string,
                        number | null
                    ][];
                };
            };
            /** @description Oldest first. */
            presence: components["schemas"]["PresenceChange"][];
        };
        PresenceChange: {
            time: string;
            status: components["schemas"]["Presence"];
        };
        /** @description A desired value that an operator, an app or a handler has set. */
        Override: {
            twinId: string;
            /** @description Null for what is set on an app's own twin. */
            descriptor: string | null;
            key: string;
            value: Json;
            /** @enum {string} */
            source: "interlock" | "operator" | "handler" | "control" | "rule";
            /** @description Who set it. Left out if that is not known. */
            by?: string;
            /** @description When an override was set, or a control last switched. Left out if that is not known. */
            since?: string;
            /** @description The time at which it expires, or else "next" if `untilNext` is true. */
            until?: string;
            /** @description True if it ends when the value below it next changes. */
            untilNext?: boolean;
            /** @description True for a command, which is sent once and not kept. */
            once?: boolean;
            /** @description False if the twin that it was set on is gone. It is then written nowhere. */
            inUse: boolean;
        };
        Alarm: {
            twinId: string;
            name: string;
            /** @description `info`, `warning` or `critical`. */
            severity: string;
            /** @description `active`, `acknowledged` or `shelved`; in an event also `cleared`. */
            state: string;
            /** @description When it was raised. */
            since: string;
            message: string;
            shelvedUntil?: string;
        };
        LogicEntry: {
            /** @description Its file and line. */
            place: string;
            /** @description How long its condition must hold first. */
            for?: string;
            /**
             * Format: uint
             * @description How many twins it applies to.
             */
            count: number;
            /**
             * Format: uint
             * @description On how many of them it is on.
             */
            on: number;
            /** @description The first of them: those with a problem, then those where it is on, then by id. */
            twins: components["schemas"]["LogicState"][];
        } & ({
            /** @constant */
            kind: "control";
            name: string;
            interlock: boolean;
            /** Format: int32 */
            priority: number;
        } | {
            /** @constant */
            kind: "alarm";
            name: string;
            severity: string;
        } | {
            /** @constant */
            kind: "handler";
            /**
             * @description The key that fires it.
             * @enum {string}
             */
            trigger: "when" | "event" | "changed" | "at";
            /** @description The event's name, or the cron pattern. */
            pattern?: string;
            effects: components["schemas"]["HandlerEffect"][];
        });
        /** @description Without its values, which may be secrets. */
        HandlerEffect: {
            /** @enum {string} */
            kind: "emit" | "call" | "set";
            /** @description The event, the action, or the properties that it sets. */
            names: string[];
            /** @description It may have placeholders. Left out for the handler's own twin. */
            twinId?: string;
        };
        LogicState: {
            /** @description Null for a handler of the whole site. */
            twinId: string | null;
            /** @description Null if its condition has never been known, and for a handler with another trigger. */
            on: boolean | null;
            /** @description When it took that state. */
            since: string | null;
            /** @description How long a delay still holds back its next change. */
            changesIn?: string;
            /** @description When a handler last fired, if it has since the start. */
            firedAt?: string;
            /** @description The next time of a handler's `at`. */
            nextAt?: string;
            shelvedUntil?: string;
            /** @description The values that a control wants now. */
            wants: {
                [key: string]: Json;
            };
            problem?: string;
            formulas: components["schemas"]["Formula"][];
        };
        ScheduleWeek: {
            name: string;
            days: components["schemas"]["ScheduleDay"][];
        };
        ScheduleDay: {
            /** @description As in `2027-03-01`. */
            date: string;
            /** @description When it is on, in order. A period over midnight has a part in each day. */
            periods: components["schemas"]["SchedulePeriod"][];
        };
        SchedulePeriod: {
            /** @description As in `06:00:00`. */
            from: string;
            /** @description The end of the day is `24:00:00`. */
            to: string;
        };
        Sighting: {
            link: string;
            host?: string;
            address: string;
            identity: components["schemas"]["Identity"];
            status: components["schemas"]["Presence"];
            /** @description When it last came online or went offline. */
            since: string;
            /** @description The device file of its twin, or else the one that recognised it. */
            device: string | null;
            rule: string | null;
            twin: string | null;
            /** @description Why it has no twin although a rule matches, or why it is offline. */
            problem?: string;
            /** @description A rule says to ignore it, so it is not waiting for one. */
            ignored?: boolean;
            /** @description Remarks, such as which of its features are not supported. */
            notes: string[];
            /** @description YAML to paste under `rules:`, if no rule matches. */
            suggestedRule?: string;
        };
        /** @description A descriptor with the keys of its file. Fields are JSON Schemas. */
        Descriptor: {
            descriptor: string;
            /** @description The same as `descriptor`. */
            name: string;
            version: string;
            title?: string;
            description?: string;
            reported: {
                [key: string]: components["schemas"]["Field"];
            };
            desired: {
                [key: string]: components["schemas"]["Field"];
            };
            actions: {
                [key: string]: components["schemas"]["Action"];
            };
            events: {
                [key: string]: components["schemas"]["Event"];
            };
        };
        /** @description A JSON Schema, plus `unit`, `widget` and `optional`. It may have further keywords of draft 2020-12. */
        Field: {
            title?: string;
            description?: string;
            type?: string | string[];
            unit?: string;
            widget?: string;
            optional?: boolean;
            default?: Json;
            enum?: Json[];
            const?: Json;
            minimum?: number;
            maximum?: number;
            exclusiveMinimum?: number;
            exclusiveMaximum?: number;
            multipleOf?: number;
            minLength?: number;
            maxLength?: number;
            pattern?: string;
            format?: string;
            items?: components["schemas"]["Field"] | boolean;
            prefixItems?: components["schemas"]["Field"][];
            minItems?: number;
            maxItems?: number;
            properties?: {
                [key: string]: components["schemas"]["Field"];
            };
            required?: string[];
            readOnly?: boolean;
            writeOnly?: boolean;
        };
        Action: {
            title?: string;
            description?: string;
            params: {
                [key: string]: components["schemas"]["Field"];
            };
            returns: {
                [key: string]: components["schemas"]["Field"];
            };
        };
        Event: {
            title?: string;
            description?: string;
            payload: {
                [key: string]: components["schemas"]["Field"];
            };
        };
        /** @description One server-sent event. `kind` repeats its name, so that the data can stand alone. */
        Notice: {
            /** @constant */
            kind: "twin";
            twinId: string;
            twin: components["schemas"]["Twin"];
        } | {
            /** @constant */
            kind: "removed";
            twinId: string;
        } | {
            /** @constant */
            kind: "values";
            twinId: string;
            /** Format: uint64 */
            version: number;
            time: string;
            descriptor: string;
            values: {
                [key: string]: Json;
            };
            quality?: {
                [key: string]: components["schemas"]["Quality"];
            };
        } | {
            /** @constant */
            kind: "event";
            twinId: string;
            time: string;
            type: string;
            payload: {
                [key: string]: Json;
            };
            /** @description How the payload breaks its descriptor. */
            problem?: string;
        } | {
            /** @constant */
            kind: "alarm";
            twinId: string;
            name: string;
            /** @description `info`, `warning` or `critical`. */
            severity: string;
            /** @description `active`, `acknowledged` or `shelved`; in an event also `cleared`. */
            state: string;
            /** @description When it was raised. */
            since: string;
            message: string;
            shelvedUntil?: string;
        } | {
            /** @constant */
            kind: "lagged";
            /** Format: uint64 */
            missed: number;
        };
        Explanation: {
            /** @description The one that wins. */
            rule: string | null;
            twin: string | null;
            identity: components["schemas"]["Identity"];
            /** @description In the order in which they are tried. */
            rules: components["schemas"]["ExplainedRule"][];
        };
        ExplainedRule: {
            name: string;
            /** Format: int32 */
            priority: number;
            /** @description `file:line`. */
            place: string;
            outcome: components["schemas"]["Outcome"];
            /** @description Why it lost. */
            reasons: string[];
        };
        /** @enum {string} */
        Outcome: "won" | "outranked" | "mismatched";
        /** @description What the site's files would do with a draft beside them. */
        Preview: {
            faults: components["schemas"]["Fault"][];
            /** @description The names of the draft's rules. */
            rules: string[];
            /** @description Null if there is an error. */
            plan: components["schemas"]["Plan"] | null;
            /** @description Left out unless it was asked for, and if there is an error. */
            replay?: components["schemas"]["Replay"];
        };
        Fault: {
            severity: components["schemas"]["Severity"];
            file: string;
            /** Format: uint */
            line: number;
            /** Format: uint */
            column: number;
            /** @description The text of that line. */
            source: string;
            message: string;
            hint: string;
        };
        /** @enum {string} */
        Severity: "error" | "warning";
        Plan: {
            devices: components["schemas"]["PlannedDevice"][];
            links: components["schemas"]["Link"][];
            /**
             * @description What controls and handlers would do to twins that are not hardware of this gateway.
             * @default []
             */
            elsewhere: components["schemas"]["PlannedOrder"][];
            /**
             * @description Those that would stand, and those that would once their `for` has passed.
             * @default []
             */
            alarms: components["schemas"]["PlannedAlarm"][];
            /** @default [] */
            schedules: components["schemas"]["Schedule"][];
            /**
             * @description Each expression of site logic whose result is not known, with the cause.
             * @default []
             */
            unknown: string[];
        };
        PlannedDevice: {
            link: string;
            host?: string;
            address: string;
            identity: components["schemas"]["Identity"];
            status: components["schemas"]["Presence"];
            /** @description When it last came online or went offline. */
            since: string;
            /** @description The device file of its twin, or else the one that recognised it. */
            device: string | null;
            rule: string | null;
            twin: string | null;
            /** @description Why it has no twin although a rule matches, or why it is offline. */
            problem?: string;
            /** @description A rule says to ignore it, so it is not waiting for one. */
            ignored?: boolean;
            /** @description Remarks, such as which of its features are not supported. */
            notes: string[];
            /** @description YAML to paste under `rules:`, if no rule matches. */
            suggestedRule?: string;
            /** @description What tells it from other hardware before a write. Left out if nothing can be written to it. */
            checkedBy?: components["schemas"]["CheckedBy"];
            /** @description In order, and then what handlers would add. */
            writes: components["schemas"]["PlannedValue"][];
            /** @description Settings that are as they should be. */
            unchanged: components["schemas"]["PlannedValue"][];
            /** @description Settings whose present value is not known; they are written if it turns out to differ. */
            unknown: components["schemas"]["PlannedValue"][];
            /** @description Read-only settings that differ, and settings that cannot be applied. */
            problems: components["schemas"]["PlannedValue"][];
        };
        /** @enum {string} */
        CheckedBy: "serial" | "model" | "require" | "nothing";
        PlannedValue: {
            key: string;
            /** @description Null if it cannot be read. */
            from: Json;
            to: Json;
            why?: string;
            /** @description The operator, app, handler or control that asks for it. Left out for the rule's own values. */
            by?: string;
            /** @description How long a handler's or a control's condition must still hold first. */
            after?: string;
            /** @description True for an action that a handler calls. `to` has its parameters. */
            action?: boolean;
        };
        /** @description What a control or a handler would do to an app's, a computed or another gateway's twin. */
        PlannedOrder: {
            twinId: string;
            key: string;
            to: Json;
            by: string;
            /** @description How long a handler's condition must still hold first. */
            after?: string;
            /** @description True for an action. `to` has its parameters. */
            action?: boolean;
        };
        PlannedAlarm: {
            twinId: string;
            name: string;
            /** @enum {string} */
            severity: "info" | "warning" | "critical";
            /** @description Left out if it is yet to be raised. */
            message?: string;
            /** @description How long its condition must still hold first. */
            after?: string;
        };
        Replay: {
            /** @description What was replayed, which can be less than was asked for. */
            from: string;
            to: string;
            /**
             * Format: uint64
             * @description The samples that the files read.
             */
            readings: number;
            /**
             * Format: uint64
             * @description How many entries are not `both`, also of those that are left out.
             */
            differences: number;
            /** @description One for each alarm, setting and action of each twin. Those that differ come first. */
            totals: components["schemas"]["ReplayTotal"][];
            /** @description Oldest first. Where there are too many, differences are kept first. */
            entries: components["schemas"]["ReplayEntry"][];
            /** Format: uint64 */
            entriesLeftOut: number;
            /** @description What the replay cannot know. */
            caveats: components["schemas"]["ReplayCaveat"][];
        };
        /** @description For an alarm it counts how often it is raised. */
        ReplayTotal: {
            kind: components["schemas"]["ReplayKind"];
            twinId: string;
            name: string;
            /** Format: uint64 */
            would: number;
            /** Format: uint64 */
            happened: number;
            /**
             * Format: uint64
             * @description Those that would have happened and did, with the same value and within 5 s.
             */
            same: number;
            /** @description False if history lacks something that `would` depends on. */
            certain: boolean;
            text: string;
        };
        /** @enum {string} */
        ReplayKind: "alarm" | "write" | "action";
        ReplayEntry: {
            time: string;
            kind: components["schemas"]["ReplayKind"];
            twinId: string;
            name: string;
            /** @description What is written, an action's parameters, or for an alarm `active` or `cleared`. */
            value: Json;
            by: string | null;
            in: components["schemas"]["ReplaySide"];
            text: string;
        };
        ReplaySide: "both" | "replay" | "history";
        ReplayCaveat: {
            kind: string;
            text: string;
        };
        DraftRule: {
            /** @description A rule file, or only items of its list. */
            rule: string;
            /** @description Also replay this time of history, with the draft beside the site's files. */
            replay?: components["schemas"]["ReplayPeriod"] | null;
        };
        /** @description The time to replay. Each end is in RFC 3339, by the site's clock, or so long ago, such as `7d`. */
        ReplayPeriod: {
            from: string;
            /** @description The default is now. */
            to?: string | null;
        };
        /** @description What to plan with, in place of the running site's YAML files. */
        Draft: {
            /** @description Texts by their paths, such as `rules/plugs.yaml`. */
            files?: {
                [key: string]: string;
            } | null;
            /** @description Plan for this time, in RFC 3339, as if all values stayed as they are and all delays had passed. */
            at?: string | null;
        };
    };
    responses: never;
    parameters: never;
    requestBodies: never;
    headers: never;
    pathItems: never;
}
export type $defs = Record<string, never>;
export interface operations {
    getHealth: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Liveness"];
                };
            };
        };
    };
    getMetrics: {
        parameters: {
            query?: {
                /** @description With false, the twins' values are left out */
                values?: boolean;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/openmetrics-text": string;
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    getOpenApi: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": {
                        [key: string]: Json;
                    };
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    getStatus: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Status"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    listLog: {
        parameters: {
            query?: {
                /** @description At most this many */
                limit?: number;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["LogLine"][];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    listTwins: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Twin"][];
                    "application/xml": Json;
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    getTwin: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Twin"];
                    "application/xml": Json;
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    forgetTwin: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Forbidden */
            403: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Conflict */
            409: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Insufficient Storage */
            507: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    setDesired: {
        parameters: {
            query?: {
                /** @description The values end after this time, such as 2h */
                for?: string;
                /** @description With next, each value ends when that of its control or rule next changes */
                until?: string;
            };
            header?: never;
            path: {
                id: string;
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    [key: string]: Json;
                };
            };
        };
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Twin"];
                    "application/xml": Json;
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Forbidden */
            403: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Payload Too Large */
            413: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Insufficient Storage */
            507: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    callAction: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                id: string;
                name: string;
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    [key: string]: Json;
                };
            };
        };
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Forbidden */
            403: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Payload Too Large */
            413: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    getWhy: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                id: string;
                property: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Why"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    listWrites: {
        parameters: {
            query?: {
                /** @description Only this twin's */
                twin?: string;
                /** @description At most this many */
                limit?: number;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Write"][];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    resumeWrites: {
        parameters: {
            query?: {
                /** @description Only this twin's */
                twin?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Forbidden */
            403: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    queryHistory: {
        parameters: {
            query?: {
                /** @description An id or a glob */
                twin?: string;
                /** @description A property or a glob; $online is presence */
                name?: string;
                /** @description RFC 3339, a date or a time by the site's clock, or so long ago, such as 7d */
                from?: string;
                /** @description As from, and not included */
                to?: string;
                /** @description Periods in place of samples: 15m, 1d, 1mo and so on */
                every?: string;
                /** @description true or false; by default, for units of meters */
                increase?: string;
                /** @description json or csv */
                format?: string;
                /** @description Of CSV: comma, semicolon or tab */
                separator?: string;
                /** @description Of CSV: point or comma */
                decimal?: string;
                /** @description Of CSV: utc or local */
                times?: string;
                /** @description With true, CSV begins with the mark that Excel needs */
                bom?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Series"][];
                    "text/csv": string;
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Service Unavailable */
            503: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    listSeries: {
        parameters: {
            query?: {
                /** @description An id or a glob */
                twin?: string;
                /** @description A property or a glob; $online is presence */
                name?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["SeriesName"][];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Service Unavailable */
            503: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    flushHistory: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Service Unavailable */
            503: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    getTimeline: {
        parameters: {
            query?: {
                /** @description An id or a glob */
                twin?: string;
                /** @description Some of the kinds, with commas between */
                kind?: string;
                /** @description RFC 3339, a date or a time by the site's clock, or so long ago, such as 7d */
                from?: string;
                /** @description As from, and not included */
                to?: string;
                /** @description At most this many */
                limit?: number;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["TimelineEntry"][];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Service Unavailable */
            503: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    getHistory: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                id: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["History"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Service Unavailable */
            503: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    listOverrides: {
        parameters: {
            query?: {
                /** @description Only this twin's */
                twin?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Override"][];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    clearOverrides: {
        parameters: {
            query?: {
                /** @description Only this twin's */
                twin?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Override"][];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Forbidden */
            403: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Insufficient Storage */
            507: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    listAlarms: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Alarm"][];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    acknowledgeAlarm: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                id: string;
                name: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Forbidden */
            403: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    shelveAlarm: {
        parameters: {
            query?: {
                /** @description How long, such as 2h; it must be given */
                for?: string;
            };
            header?: never;
            path: {
                id: string;
                name: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Forbidden */
            403: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    unshelveAlarm: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                id: string;
                name: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Forbidden */
            403: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    listLogic: {
        parameters: {
            query?: {
                /** @description Only this twin's */
                twin?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["LogicEntry"][];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    listSchedules: {
        parameters: {
            query?: {
                /** @description The first day, such as 2027-03-01; the default is today */
                from?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["ScheduleWeek"][];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    watch: {
        parameters: {
            query?: {
                /** @description The stream's name; the default is main */
                stream?: string;
            };
            header?: never;
            path: {
                id: string;
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/sdp": string;
            };
        };
        responses: {
            /** @description Done */
            201: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/sdp": string;
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Payload Too Large */
            413: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unsupported Media Type */
            415: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Service Unavailable */
            503: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    stopWatching: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                id: string;
                session: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content?: never;
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    addCandidates: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                id: string;
                session: string;
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/trickle-ice-sdpfrag": string;
            };
        };
        responses: {
            /** @description Done */
            204: {
                headers: {
                    [name: string]: Json;
                };
                content?: never;
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Payload Too Large */
            413: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unsupported Media Type */
            415: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    listSightings: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Sighting"][];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    listDescriptors: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Descriptor"][];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    followEvents: {
        parameters: {
            query?: {
                /** @description Only this twin's */
                twin?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "text/event-stream": components["schemas"]["Notice"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    explain: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["Identity"];
            };
        };
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Explanation"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Payload Too Large */
            413: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    preview: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["DraftRule"];
            };
        };
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Preview"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Not Found */
            404: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Payload Too Large */
            413: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
    plan: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["Draft"];
            };
        };
        responses: {
            /** @description Done */
            200: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Plan"];
                };
            };
            /** @description Bad Request */
            400: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unauthorized */
            401: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Payload Too Large */
            413: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
            /** @description Unprocessable Entity */
            422: {
                headers: {
                    [name: string]: Json;
                };
                content: {
                    "application/json": components["schemas"]["Answer"];
                };
            };
        };
    };
}
