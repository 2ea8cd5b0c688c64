// The time that a page shows: the last so long, or from one time to another.

import { status } from "../state/site";
import { DAY, HOUR, isoText, MINUTE } from "../text/times";

/** Milliseconds since 1970. */
export interface Span {
  from: number;
  to: number;
}

/** A number is the last so many milliseconds, and moves on with the clock. */
export type Range = number | Span;

export const PRESETS = [
  [HOUR, "Hour", "hour"],
  [DAY, "Day", "24 hours"],
  [7 * DAY, "Week", "7 days"],
  [30 * DAY, "Month", "30 days"],
  [365 * DAY, "Year", "365 days"],
] as const;

const SHORTEST = 10_000;
const LONGEST = 3660 * DAY;

export const lengthOf = (range: Range): number => (typeof range === "number" ? range : range.to - range.from);

/** A range that moves on begins no earlier than history does, so a new site's plot is not all blank. */
export function spanOf(range: Range, now: number): Span {
  if (typeof range !== "number") return range;

  const since = Date.parse(status.value?.history?.since ?? "") || 0;
  return { from: Math.min(Math.max(now - range, since), now - Math.min(range, MINUTE)), to: now };
}

/** Within the limits of length, and not in the future. One that reaches the present moves on with it. */
export function fitted({ from, to }: Span, now: number): Range {
  const length = Math.round(Math.min(Math.max(to - from, SHORTEST), LONGEST));
  const start = Math.round((from + to - length) / 2);

  return start + length >= now ? length : { from: start, to: start + length };
}

/** `factor` below 1 zooms in. One that moves on keeps its end. */
export function zoomed(range: Range, factor: number, now: number): Range {
  const { from, to } = spanOf(range, now);
  const length = (to - from) * factor;
  const start = typeof range === "number" ? now - length / 2 : (from + to - length) / 2;

  return fitted({ from: start, to: start + length }, now);
}

/** By so many of its own lengths. */
export function shifted(range: Range, lengths: number, now: number): Range {
  const { from, to } = spanOf(range, now);
  const by = (to - from) * lengths;

  return fitted({ from: from + by, to: to + by }, now);
}

export function rangeIn(query: URLSearchParams, usual: number): Range {
  const [from, to] = [Date.parse(query.get("from") ?? ""), Date.parse(query.get("to") ?? "")];
  if (from < to) return { from, to };

  const last = 1000 * Number(query.get("last"));
  return last >= SHORTEST && last <= LONGEST ? last : usual;
}

/** As the page's address has it. */
export function queryOf(range: Range): Record<string, string> {
  return typeof range === "number"
    ? { last: String(Math.round(range / 1000)), from: "", to: "" }
    : { last: "", from: isoText(range.from), to: isoText(range.to) };
}

/** How often to ask again: about when a plot has moved by a few pixels. */
export function refreshOf(range: Range): number {
  return typeof range === "number" ? Math.min(Math.max(range / 720, 2000), MINUTE) : 10 * MINUTE;
}
