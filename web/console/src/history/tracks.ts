// A series over a span, as steps that a plot can draw.

import { Refusal, withDeadline } from "../api/http";
import type { Json } from "../api/json";
import { get } from "../api/routes";
import type { SeriesHistory } from "../api/types";
import { typeOf } from "../forms/widget";
import { status } from "../state/site";
import { DAY, HOUR, isoText, MINUTE } from "../text/times";
import type { Span } from "./range";
import { PRESENCE, schemaOfSeries, type Series } from "./series";

/** Up to this length, a number is drawn from each of its changes. */
const LONGEST_RAW = 2 * HOUR;
/** The least width of a period, and the most that a plot has. */
const [PERIOD_PX, PLOT_PX] = [3, 1200];
/** A twin is offline from a start until its first reading, which is no outage. */
const FIRST_READING = MINUTE;
/** The gateway keeps multiples of this for longer than it keeps each change. */
const ROLL_UP = 15 * MINUTE;
const PERIODS = [
  MINUTE,
  2 * MINUTE,
  5 * MINUTE,
  ROLL_UP,
  2 * ROLL_UP,
  HOUR,
  3 * HOUR,
  6 * HOUR,
  12 * HOUR,
  DAY,
  7 * DAY,
];
const ENERGY = /^[kMG]?(Wh|varh|VAh)$/;

/** It holds until the next one. A value of null is a gap. */
export interface Step {
  time: number;
  value: Json;
  min?: number;
  max?: number;
  /** The share of its period that has a value. */
  coverage?: number;
  /** For a counter whose increase takes in a gap: since when it counts. */
  since?: number;
}

export interface Track extends Series {
  /** A counter's steps are its increase in each period. Those of a state are its values, or else its share of "on". */
  kind: "number" | "counter" | "state";
  unit?: string;
  /** The length of its periods, unless it has each change. */
  every?: number;
  steps: Step[];
}

export const stepAt = ({ steps }: Track, time: number): Step | undefined => steps.findLast((step) => step.time <= time);

/** Each step with its end. */
export const spellsOf = ({ steps }: Track, { to }: Span): (Step & { end: number })[] =>
  steps.map((step, index) => ({ ...step, end: steps[index + 1]?.time ?? to }));

function periodFor({ from, to }: Span, hasChanges: boolean): number {
  const least = Math.max(((to - from) * PERIOD_PX) / Math.min(innerWidth, PLOT_PX), hasChanges ? 0 : ROLL_UP);
  return PERIODS.find((period) => period >= least) ?? PERIODS.at(-1)!;
}

function barFor({ from, to }: Span): number | undefined {
  if (to - from > 400 * DAY) return 7 * DAY;
  if (to - from > 4 * DAY) return DAY;
  return to - from > 6 * HOUR ? HOUR : undefined;
}

/** Whether the gateway still has each change from that time on. */
export function hasChangesFrom(time: number): boolean {
  const { since, rawSince } = status.value?.history ?? {};
  return !since || !rawSince || Date.parse(rawSince) <= Math.max(time, Date.parse(since) + ROLL_UP);
}

function stepsOf({ samples, until }: SeriesHistory, span: Span, every: number | undefined, isCounter: boolean): Step[] {
  const end = Math.min(Date.parse(until), span.to);
  const steps: Step[] = [];

  for (const [index, sample] of samples.entries()) {
    const time = Date.parse(sample.time);
    const start = Math.max(time, span.from);

    if (!every) {
      steps.push({ time: start, value: sample.value });
      continue;
    }

    const { min, max, coverage, increase = null, increaseSince } = sample;
    const since = increaseSince ? Date.parse(increaseSince) : undefined;
    steps.push(
      isCounter
        ? { time: start, value: increase, coverage, since }
        : { time: start, value: sample.value, min, max, coverage },
    );

    // A period with no value is left out. Summer time makes one an hour longer, but by less than half.
    const next = Date.parse(samples[index + 1]?.time ?? "") || Infinity;
    if (next - time >= 1.5 * every && time + every < end) steps.push({ time: time + every, value: null });
  }

  // History is a moment behind the clock, which is no gap.
  if (steps.length && span.to - end > 5000) steps.push({ time: end, value: null });
  return steps;
}

function withoutFirstWaits(steps: Step[]): Step[] {
  return steps.map((step, index) => {
    const isFirst = step.value === false && (steps[index - 1]?.value ?? null) === null;
    const isShort = (steps[index + 1]?.time ?? Infinity) - step.time < FIRST_READING;
    return isFirst && isShort ? { ...step, value: null } : step;
  });
}

export async function loadTrack(series: Series, span: Span, signal: AbortSignal): Promise<Track> {
  const schema = schemaOfSeries(series);
  const type = schema && typeOf(schema);
  const hasChanges = hasChangesFrom(span.from);

  const ask = async (every?: number) => {
    const times = { from: isoText(span.from), to: isoText(span.to), every: every ? `${every / MINUTE}m` : undefined };
    const query = { twin: series.twinId, name: series.name, ...times };
    const all = await get("/api/v1/history", { query, signal: withDeadline(signal) });

    // A value whose unit was changed has a series for each.
    return { history: all.find(({ unit }) => unit === schema?.unit) ?? all.at(-1), every };
  };

  const bar = ENERGY.test(schema?.unit ?? "") ? barFor(span) : undefined;
  const isText = type !== undefined && !["number", "integer", "boolean"].includes(type);
  const wantsChanges = isText || (hasChanges && (type === "boolean" || span.to - span.from <= LONGEST_RAW));
  const period = bar ?? periodFor(span, hasChanges);

  const { history, every } = await ask(wantsChanges ? undefined : period).catch((error) => {
    // There are too many changes for one answer.
    if (wantsChanges && !isText && error instanceof Refusal && error.status < 500) return ask(period);
    throw error;
  });

  const isCounter = !!bar && !!history?.samples.some(({ increase }) => increase !== undefined);
  const steps = history ? stepsOf(history, span, every, isCounter) : [];
  const isState =
    isText || type === "boolean" || steps.some(({ value }) => value !== null && typeof value !== "number");

  const kind = isState ? "state" : isCounter ? "counter" : "number";
  return {
    ...series,
    kind,
    unit: history?.unit ?? schema?.unit,
    every,
    steps: series.name === PRESENCE ? withoutFirstWaits(steps) : steps,
  };
}
