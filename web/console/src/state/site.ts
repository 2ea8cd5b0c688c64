// What the gateway tells only when asked: its status, descriptors and sightings.

import { get } from "../api/routes";
import type { Descriptor, Sighting, Status, Twin } from "../api/types";
import { setZone } from "../text/times";
import { Store, useStore } from "./store";

export type Descriptors = ReadonlyMap<string, Descriptor>;

export const status = new Store<Status | null>(null);
/** By name@version. */
export const descriptors = new Store<Descriptors>(new Map());
export const sightings = new Store<Sighting[] | null>(null);

let descriptorsText = "";

export async function loadDescriptors(signal?: AbortSignal): Promise<void> {
  const all = await get("/api/v1/descriptors", { signal });
  const text = JSON.stringify(all);
  if (text === descriptorsText) return;
  descriptorsText = text;
  descriptors.set(new Map(all.map((each) => [`${each.name}@${each.version}`, each])));
}

export async function loadStatus(signal?: AbortSignal): Promise<void> {
  const site = await get("/api/v1/status", { signal });
  setZone(site.timeZone ?? undefined);
  status.set(site);
}

export async function loadSightings(signal?: AbortSignal): Promise<void> {
  sightings.set(await get("/api/v1/sightings", { signal }));
}

/** These two have the usual deadline. */
export const refreshDescriptors = (): Promise<void> => loadDescriptors();
export const refreshSightings = (): Promise<void> => loadSightings();

export const useIsReadOnly = (): boolean => useStore(status)?.access === "read";

/** False for a twin of another gateway. */
export const useIsOwn = (twin: Twin): boolean => useStore(status)?.gateway === twin.deviceId;

/** It has no twin, and not because a rule says to ignore it. */
export const isWaiting = (sighting: Sighting): boolean => sighting.twin === null && sighting.ignored !== true;
