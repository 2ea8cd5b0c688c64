// Keeps the console's copy of the site current, and knows when it is not.

import { get } from "../api/routes";
import { listen } from "../api/stream";
import type { Notice } from "../api/types";
import { replaceAlarms, takeAlarm } from "./alarms";
import { gatewayNow } from "./clock";
import { session } from "./session";
import { descriptors, loadDescriptors, loadSightings, loadStatus, sightings, status } from "./site";
import { Store } from "./store";
import { replaceTwins, roster, takeNotice } from "./twins";
import { visible } from "./visible";

const STATUS_MS = 2000;
/** A pulled cable closes no connection, so a status that takes this long means that the gateway is gone. */
const STATUS_DEADLINE_MS = 8000;
const SIGHTINGS_MS = 30_000;
const RETRY_MS = [250, 1000, 2000, 3000];
/** A browser has six connections to a host for all its tabs, so a hidden tab gives up its stream. */
const HIDDEN_MS = 10_000;

export interface Connection {
  phase: "connecting" | "live" | "lost";
  /** Whether the twins have been loaded in this session. */
  hasData: boolean;
  /** When the gateway was last heard, if it is lost. */
  lastHeard?: number;
}

export const connection = new Store<Connection>({ phase: "connecting", hasData: false });

let attempt = new AbortController();
let lastHeard: number | undefined;
let wake = () => {};

export const retryNow = (): void => wake();

const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

async function checkStatus(stop: AbortController): Promise<void> {
  const deadline = setTimeout(() => stop.abort(), STATUS_DEADLINE_MS);
  try {
    await loadStatus(stop.signal);
    lastHeard = gatewayNow();
  } finally {
    clearTimeout(deadline);
  }
}

/** The descriptors that twins name and the console lacks. */
function missingDescriptors(): string {
  const named = roster.value.flatMap((twin) => Object.entries(twin.descriptors).map((pin) => pin.join("@")));
  return [...new Set(named)].filter((name) => !descriptors.value.has(name)).join();
}

async function poll(stop: AbortController): Promise<void> {
  let [sightingsDue, askedFor] = [0, ""];
  while (!stop.signal.aborted) {
    if (performance.now() >= sightingsDue) {
      await loadSightings(stop.signal);
      sightingsDue = performance.now() + SIGHTINGS_MS;
    }
    await sleep(STATUS_MS);
    await checkStatus(stop);
    const missing = missingDescriptors();
    if (missing && missing !== askedFor) await loadDescriptors(stop.signal);
    askedFor = missing;
  }
}

/** Follows one stream to its end. */
async function follow(stop: AbortController): Promise<void> {
  // The stream has no snapshot. Notices wait here while one is fetched; their versions then tell which are newer.
  let waiting: Notice[] | null = null;
  const heard = (notice: Notice) => {
    if (waiting) waiting.push(notice);
    else if (notice.kind === "lagged") snapshot().catch(() => stop.abort());
    else if (notice.kind === "alarm") takeAlarm(notice);
    else takeNotice(notice);
  };
  const snapshot = async () => {
    const held: Notice[] = (waiting = []);
    const [all, standing] = await Promise.all([
      get("/api/v1/twins", { signal: stop.signal }),
      get("/api/v1/alarms", { signal: stop.signal }),
      loadDescriptors(stop.signal),
    ]);
    stop.signal.throwIfAborted();
    replaceTwins(all);
    replaceAlarms(standing);
    waiting = null;
    held.forEach(heard);
    if (connection.value.phase !== "live") connection.set({ phase: "live", hasData: true });
  };
  const subscribed = () =>
    void snapshot()
      .then(() => poll(stop))
      .catch(() => stop.abort());
  await checkStatus(stop);
  await listen({ subscribed, heard }, stop);
}

function forget(): void {
  lastHeard = undefined;
  connection.set({ phase: "connecting", hasData: false });
  status.set(null);
  sightings.set(null);
  replaceTwins([]);
  replaceAlarms([]);
}

/** Runs for as long as the page. */
export async function stayConnected(): Promise<never> {
  let hiddenTimer: number | undefined;
  session.subscribe(() => {
    attempt.abort("on purpose");
    forget();
    wake();
  });
  visible.subscribe(() => {
    clearTimeout(hiddenTimer);
    if (!visible.value) hiddenTimer = setTimeout(() => attempt.abort("on purpose"), HIDDEN_MS);
    else wake();
  });
  addEventListener("online", retryNow);

  for (let failures = 0; ;) {
    const woken = () => new Promise<void>((resolve) => (wake = resolve));
    while (!session.value.token || !visible.value) await woken();
    attempt = new AbortController();
    await follow(attempt).catch(() => {});
    const wasMeant = attempt.signal.reason === "on purpose";
    attempt.abort();
    if (wasMeant) continue;
    failures = connection.value.phase === "live" ? 0 : failures + 1;
    connection.set({ ...connection.value, phase: "lost", lastHeard });
    await Promise.race([woken(), sleep(RETRY_MS[Math.min(failures, RETRY_MS.length - 1)]!)]);
  }
}
