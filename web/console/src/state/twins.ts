// The twins and their latest events. Notices change them at once; components hear of it a few times a second.

import { asObject, own } from "../api/json";
import type { EventNotice, Notice, Reading, Twin, ValuesNotice } from "../api/types";
import { Store } from "./store";

const PUBLISH_MS = 250;
const EVENTS_KEPT = 50;

export interface HeardEvent extends EventNotice {
  serial: number;
}

/** A twin is replaced and never changed, so a component can tell by identity whether to draw it again. */
export const twins = new Map<string, Twin>();
/** By twin, newest first. */
export const events = new Map<string, HeardEvent[]>();

/** Rises with any change. */
export const changes = new Store(0);
/** The twins as of the last change of anything but a value: what to sort, search and pick from. */
export const roster = new Store<Twin[]>([]);

let timer: number | undefined;
let rosterChanged = false;
let serial = 0;

function publish(): void {
  clearTimeout(timer);
  timer = undefined;
  if (rosterChanged) roster.set([...twins.values()]);
  rosterChanged = false;
  changes.set(changes.value + 1);
}

export function replaceTwins(all: Twin[]): void {
  twins.clear();
  for (const twin of all) twins.set(twin.id, twin);
  for (const id of events.keys()) if (!twins.has(id)) events.delete(id);
  rosterChanged = true;
  publish();
}

/** Takes a twin from an answer, unless the stream has brought a newer one or removed it. */
export function refreshTwin(twin: Twin): void {
  if (twin.version < (twins.get(twin.id)?.version ?? Infinity)) return;
  twins.set(twin.id, twin);
  publish();
}

export function takeNotice(notice: Exclude<Notice, { kind: "lagged" | "alarm" }>): void {
  const id = notice.twinId;
  const known = twins.get(id);
  switch (notice.kind) {
    case "twin":
      if (!known || notice.twin.version >= known.version) twins.set(id, notice.twin);
      rosterChanged = true;
      break;
    case "removed":
      twins.delete(id);
      events.delete(id);
      rosterChanged = true;
      break;
    case "values":
      if (known && notice.version >= known.version) twins.set(id, withValues(known, notice));
      break;
    case "event":
      events.set(id, [{ ...notice, serial: serial++ }, ...(events.get(id) ?? []).slice(0, EVENTS_KEPT - 1)]);
      break;
    default:
      // A kind of notice that the console does not know.
      return;
  }
  timer ??= setTimeout(publish, PUBLISH_MS);
}

function withValues(twin: Twin, { descriptor, values, quality, time, version }: ValuesNotice): Twin {
  const { desired, reported } = twin.properties;
  const before = twin.readings[descriptor];
  const reading = (name: string): [string, Reading] => {
    const [last, now] = [own(before, name), own(quality, name) ?? "good"];
    const wasRead = now === "good" || now === "unavailable";
    // A notice does not tell the problem; the twin's page asks for it.
    const problem = last?.quality === now ? last.problem : undefined;
    return [name, { time: wasRead ? time : (last?.time ?? null), quality: now, problem }];
  };
  return {
    ...twin,
    version,
    properties: { desired, reported: { ...reported, [descriptor]: { ...asObject(reported[descriptor]), ...values } } },
    readings: {
      ...twin.readings,
      [descriptor]: { ...before, ...Object.fromEntries(Object.keys(values).map(reading)) },
    },
  };
}
