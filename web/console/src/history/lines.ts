// Which tracks share a plot, and their steps on one axis of time.

import type { Span } from "./range";
import { keyOf } from "./series";
import { spellsOf, type Step, type Track } from "./tracks";

/** As many as there are colours. */
const MOST_LINES = 6;
/** Of a period, the part that its bar fills. */
const BAR = 0.85;

type Column = (number | null)[];

export interface PlotOf {
  key: string;
  lines: Track[];
}

/** Numbers of one unit share a plot, so that a temperature is seen against its setpoint. */
export function plotsOf(tracks: Track[]): PlotOf[] {
  const plots: PlotOf[] = [];
  const goTogether = (a: Track, b: Track) =>
    a.kind === "number" && b.kind === "number" && a.unit === b.unit && (!!a.unit || a.name === b.name);

  for (const track of tracks.filter(({ kind }) => kind !== "state")) {
    const shared = plots.find(({ lines }) => goTogether(lines[0]!, track) && lines.length < MOST_LINES);
    if (shared) shared.lines.push(track);
    else plots.push({ key: keyOf(track), lines: [track] });
  }
  return plots;
}

/** A counter's steps have room between them, and so look like bars. */
function drawnSteps(track: Track, span: Span): Step[] {
  if (track.kind !== "counter") return track.steps;

  return spellsOf(track, span).flatMap(({ end, ...step }) => [
    step,
    { time: step.time + BAR * (end - step.time), value: null },
  ]);
}

/** The times in seconds, and then for each line its value, its least and its most at each of them. */
export function aligned(lines: Track[], span: Span): [number[], ...Column[]] {
  const all = lines.map((line) => drawnSteps(line, span));
  const within = all.flatMap((steps) => steps.map(({ time }) => time)).filter((time) => time < span.to);
  const times = [...new Set([span.from, ...within, span.to])].sort((a, b) => a - b);

  const columnsOf = (steps: Step[]): Column[] => {
    let next = 0;
    const held = times.map((time) => {
      while (next < steps.length && steps[next]!.time <= time) next++;
      return steps[next - 1];
    });

    return (["value", "min", "max"] as const).map((part) =>
      held.map((step) => (typeof step?.[part] === "number" ? step[part] : null)),
    );
  };
  return [times.map((time) => time / 1000), ...all.flatMap(columnsOf)];
}

export interface Gap extends Span {
  /** A period that has a value for only a part of its time. */
  isPartial: boolean;
}

/** When a line that had begun has no value. */
export function gapsOf(lines: Track[], span: Span): Gap[] {
  return lines.flatMap((line) => {
    const spells = spellsOf(line, span);
    const first = spells.findIndex(({ value }) => value !== null);

    return spells.flatMap(({ time, end, value, coverage = 1 }, index) => {
      // The first period and the last are cut by the span, or by the present.
      const isPartial = value !== null && coverage < 0.99 && index > first && index < spells.length - 1;
      const isGap = value === null && index > first;
      return isGap || isPartial ? [{ from: time, to: end, isPartial }] : [];
    });
  });
}
