// All that is wrong now: with the gateway, with its twins, and the alarms that stand.

import { own } from "../api/json";
import type { Alarm, Status, Twin } from "../api/types";
import type { Tone } from "../parts/Badge";
import { alarms, keyOf } from "../state/alarms";
import { twinHref } from "../state/route";
import { status } from "../state/site";
import { Store } from "../state/store";
import { changes, twins } from "../state/twins";
import { byName, capital, count } from "../text/words";
import { lastHeardOf, nameOf, troublesOf } from "../twin/facts";

export interface Problem {
  key: string;
  tone: Tone;
  /** A word or two for its kind. */
  label: string;
  text: string;
  detail?: string;
  /** Where to look into it. */
  href: string;
  /** When an offline twin was last read. */
  lastHeard?: string;
  alarm?: Alarm;
}

const SEVERITIES: Record<string, Tone> = { critical: "bad", warning: "warn", info: "plain" };
const GRAVEST_FIRST: Tone[] = ["bad", "warn", "plain"];

export const toneOf = ({ severity }: Alarm): Tone => own(SEVERITIES, severity) ?? "plain";

/** Not by state, so that no other alarm moves under the pointer when one is acknowledged. */
export const byUrgency = (a: Alarm, b: Alarm): number =>
  GRAVEST_FIRST.indexOf(toneOf(a)) - GRAVEST_FIRST.indexOf(toneOf(b)) || Date.parse(b.since) - Date.parse(a.since);

function ofAlarm(alarm: Alarm): Problem {
  const { twinId, severity, message } = alarm;
  const label = capital(severity);
  return { key: `alarm ${keyOf(alarm)}`, tone: toneOf(alarm), label, text: message, href: twinHref(twinId), alarm };
}

function ofGateway(site: Status): Problem[] {
  const { links, reloadError, storeError, heldWrites, logicProblems = [], uplink, notify = [] } = site;
  const found: Problem[] = [];
  const add = (label: string, text: string, detail?: string | null, href = "#/health") =>
    found.push({ key: `${label} ${text}`, tone: "bad", label, text, detail: detail ?? undefined, href });

  if (heldWrites) add("Held", `Settings are not sent to ${count(heldWrites.twins.length, "twin")}`, heldWrites.reason);
  if (storeError) add("Storage", "The gateway's store has a problem");
  if (site.history?.problem) add("History", "The stored history has a problem", site.history.problem);
  if (reloadError) add("Site files", "The last change of the site's files has errors", "the last good files still run");
  for (const { name, up, problem } of links) {
    if (!up) add("Link", `The link ${name} is down`, problem);
  }
  for (const problem of logicProblems) add("Logic", capital(problem), undefined, "#/logic");
  if (uplink && !uplink.connected) add("Uplink", "The uplink is down", uplink.problem);
  for (const { name, problem } of notify) {
    if (problem) add("Notices", `Notices do not reach ${name}`, problem);
  }
  for (const { name, problem } of site.export ?? []) {
    if (problem) add("Export", `Readings do not reach ${name}`, problem);
  }
  for (const { name, problem } of site.servers ?? []) {
    if (problem) add("Server", `The server ${name} does not listen`, problem);
  }

  return found;
}

function ofTwin(twin: Twin): Problem[] {
  const [name, href] = [nameOf(twin), twinHref(twin.id)];

  const found = troublesOf(twin).map(({ label, text, detail }, index): Problem => {
    return { key: `${twin.id} ${index}`, tone: "warn", label, text: `${name}: ${text}`, detail, href };
  });
  if (twin.status === "Offline") {
    const text = twin.type === "Peripheral" ? `${name} is offline` : `The app ${name} is not connected`;
    found.unshift({ key: twin.id, tone: "warn", label: "Offline", text, href, lastHeard: lastHeardOf(twin) });
  }

  return found;
}

/** A twin is replaced when it changes, so only those that did are looked at again. */
const known = new WeakMap<Twin, Problem[]>();

function problemsOf(twin: Twin): Problem[] {
  if (!known.has(twin)) known.set(twin, ofTwin(twin));
  return known.get(twin)!;
}

/** A hold makes a twin's settings fail and is among its `problems`, but is to count once. */
function ofTwins(held: Set<string>): Problem[] {
  const found = [...twins.values()].flatMap((twin) =>
    problemsOf(held.has(twin.id) ? { ...twin, settings: [], problems: [] } : twin),
  );
  return found.sort((a, b) => byName(a.text, b.text));
}

/** The gravest first. */
export const problems = new Store<Problem[]>([]);

function update(): void {
  const site = status.value;
  const all = [
    ...[...alarms.value].sort(byUrgency).map(ofAlarm),
    ...(site ? ofGateway(site) : []),
    ...ofTwins(new Set(site?.heldWrites?.twins)),
  ];
  all.sort((a, b) => GRAVEST_FIRST.indexOf(a.tone) - GRAVEST_FIRST.indexOf(b.tone));

  const before = problems.value;
  if (all.length !== before.length || all.some((problem, index) => problem !== before[index])) problems.set(all);
}

for (const source of [status, alarms, changes]) source.subscribe(update);
