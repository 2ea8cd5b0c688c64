// Short names for the gateway's JSON. The shapes are all in openapi.ts, which is generated.

import type { components } from "./openapi";

type Schemas = components["schemas"];

export type Action = Schemas["Action"];
export type Alarm = Schemas["Alarm"];
export type Answer = Schemas["Answer"];
export type Descriptor = Schemas["Descriptor"];
export type Explanation = Schemas["Explanation"];
export type Export = Schemas["Export"];
export type Fault = Schemas["Fault"];
export type Formula = Schemas["Formula"];
export type HeldWrites = Schemas["HeldWrites"];
export type Identity = Schemas["Identity"];
export type Layer = Schemas["Layer"];
export type Link = Schemas["Link"];
export type LogicEntry = Schemas["LogicEntry"];
export type LogicState = Schemas["LogicState"];
export type LogLine = Schemas["LogLine"];
export type Notice = Schemas["Notice"];
export type NotifyTarget = Schemas["NotifyTarget"];
export type Override = Schemas["Override"];
export type Plan = Schemas["Plan"];
export type PlannedDevice = Schemas["PlannedDevice"];
export type PlannedValue = Schemas["PlannedValue"];
export type Presence = Schemas["Presence"];
export type Preview = Schemas["Preview"];
export type Quality = Schemas["Quality"];
export type Reading = Schemas["Reading"];
export type Replay = Schemas["Replay"];
export type Schedule = Schemas["Schedule"];
export type ScheduleWeek = Schemas["ScheduleWeek"];
export type Schema = Schemas["Field"];
export type SeriesHistory = Schemas["Series"];
export type Server = Schemas["Server"];
export type Setting = Schemas["Setting"];
export type Sighting = Schemas["Sighting"];
export type Status = Schemas["Status"];
export type TimelineEntry = Schemas["TimelineEntry"];
export type Twin = Schemas["Twin"];
export type Uplink = Schemas["Uplink"];
export type Verdict = Schemas["ExplainedRule"];
export type Write = Schemas["Write"];

export type EventNotice = Extract<Notice, { kind: "event" }>;
export type ValuesNotice = Extract<Notice, { kind: "values" }>;
export type Fields = Descriptor["reported"];
export type Labels = Pick<Descriptor, "title" | "description">;
export type Origin = Pick<Setting, "source" | "by" | "since" | "until" | "untilNext" | "once">;
