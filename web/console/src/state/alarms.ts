// The alarms that stand. As with twins, components hear of changes a few times a second.

import type { Alarm } from "../api/types";
import { Store } from "./store";

const PUBLISH_MS = 250;

export const alarms = new Store<Alarm[]>([]);

const standing = new Map<string, Alarm>();
let timer: number | undefined;

export const keyOf = ({ twinId, name }: Alarm): string => `${twinId} ${name}`;

function publish(): void {
  clearTimeout(timer);
  timer = undefined;
  alarms.set([...standing.values()]);
}

export function replaceAlarms(all: Alarm[]): void {
  standing.clear();
  for (const alarm of all) standing.set(keyOf(alarm), alarm);
  publish();
}

export function takeAlarm(alarm: Alarm): void {
  if (alarm.state === "cleared") standing.delete(keyOf(alarm));
  else standing.set(keyOf(alarm), alarm);

  timer ??= setTimeout(publish, PUBLISH_MS);
}

/** Each twin's alarms. */
export function byTwin(all: Alarm[]): Map<string, Alarm[]> {
  const groups = new Map<string, Alarm[]>();
  for (const alarm of all) groups.set(alarm.twinId, [...(groups.get(alarm.twinId) ?? []), alarm]);
  return groups;
}
