// An entry of the timeline in words. The gateway's own text has the names of points, and no labels or units.

import { asObject, own, type Json } from "../api/json";
import type { TimelineEntry, Twin } from "../api/types";
import { descriptors } from "../state/site";
import { twins } from "../state/twins";
import { formatValue } from "../text/values";
import { capital, titleOf } from "../text/words";
import { descriptorsOf, labelOf, schemaIn } from "../twin/facts";

const textIn = (value: Json | undefined): string => (typeof value === "string" ? value : "");

function propertyOf(twin: Twin, name: string) {
  const schema = schemaIn(descriptorsOf(twin, descriptors.value), name);
  return { label: labelOf(twin, name, schema), show: (value?: Json) => formatValue(value, schema) };
}

function ofWrite(twin: Twin, { name, detail }: TimelineEntry): string {
  const { from = null, to, by, outcome, error } = asObject(detail);
  const { label, show } = propertyOf(twin, name);

  const ending = { failed: "It failed", unknown: "It may have failed" }[textIn(outcome)];
  const change = `${label}: ${from === null ? "" : `${show(from)} `}→ ${show(to)}, by ${textIn(by)}`;
  return ending ? `${change}. ${ending}: ${textIn(error)}` : change;
}

function ofOverride(twin: Twin, { detail }: TimelineEntry): string {
  const { patch, by } = asObject(detail);

  const changes = Object.entries(asObject(patch)).map(([name, value]) => {
    const { label, show } = propertyOf(twin, name);
    return value === null ? `${label} back to automatic` : `${label} set to ${show(value)}`;
  });
  return `${changes.join(", ")}, by ${textIn(by)}`;
}

function ofEvent(twin: Twin, { name, detail }: TimelineEntry): string {
  const event = descriptorsOf(twin, descriptors.value)
    .map(({ events }) => own(events, name))
    .find(Boolean);

  const fields = Object.entries(asObject(asObject(detail).payload)).map(([key, value]) => {
    const schema = own(event?.payload, key);
    return `${titleOf(key, schema)} ${formatValue(value, schema)}`;
  });
  return [titleOf(name, event), fields.join(", ")].filter(Boolean).join(": ");
}

export function describe(entry: TimelineEntry): string {
  const twin = entry.twinId === null ? undefined : twins.get(entry.twinId);

  if (entry.kind === "alarm") return `The alarm ${entry.text}`;
  if (twin && entry.kind === "write") return ofWrite(twin, entry);
  if (twin && entry.kind === "override") return ofOverride(twin, entry);
  if (twin && entry.kind === "event") return ofEvent(twin, entry);
  return capital(entry.text);
}
