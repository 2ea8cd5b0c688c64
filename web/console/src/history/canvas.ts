// How uPlot draws a plot's lines and axes. All else is in Surface.

import uPlot from "uplot";
import { formatAs, localText, shownZone } from "../text/times";
import { formatNumber } from "../text/values";

const FONT = "11px system-ui, sans-serif";
/** In pixels. The styles of a surface have the same. */
const [TOP, RIGHT, BOTTOM] = [12, 16, 26];
const HEIGHT = 200;

export interface Look {
  lines: number;
  isCounter: boolean;
  /** Of the labels at its left, in pixels. */
  margin: number;
}

/** With room above and below, also for a value that never changed. */
function rangeAround(min: number | null, max: number | null, isFromZero: boolean): uPlot.Range.MinMax {
  if (min === null || max === null) return [0, 1];

  const room = (max - min) * 0.1 || Math.min(Math.abs(max) * 0.1, 1) || 1;
  return isFromZero ? [0, max * 1.1 || 1] : [min - room, max + room];
}

/** `step` is in seconds. Midnight shows its date. */
function labelOf(time: number, step: number): string {
  if (step >= 28 * 86_400) return formatAs("month", time);
  if (step >= 86_400 || localText(time).endsWith("T00:00:00")) return formatAs("date", time);
  return formatAs(step < 60 ? "second" : "minute", time);
}

export function optionsFor(box: HTMLElement, { lines, isCounter, margin }: Look): uPlot.Options {
  const style = getComputedStyle(box);
  const color = (name: string) => style.getPropertyValue(`--${name}`).trim();
  const colors = Array.from({ length: lines }, (_, index) => color(`series-${index}`));

  const stepped = { paths: uPlot.paths.stepped!({ align: 1, alignGaps: 1 }), points: { show: false } };
  const edge = { ...stepped, width: 0, stroke: "transparent" };
  const seriesOf = (stroke: string): uPlot.Series[] => [
    isCounter ? { ...stepped, width: 0, stroke, fill: stroke } : { ...stepped, width: 1.75, stroke },
    edge,
    edge,
  ];
  const axis = {
    stroke: color("muted"),
    font: FONT,
    ticks: { show: false },
    grid: { stroke: color("line"), width: 1 },
  };

  return {
    width: box.clientWidth,
    height: HEIGHT,
    padding: [TOP, RIGHT, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), shownZone()),
    scales: { y: { range: (_plot, min, max) => rangeAround(min, max, isCounter) } },
    series: [{}, ...colors.flatMap(seriesOf)],
    bands: colors.map((stroke, index) => ({ series: [3 * index + 3, 3 * index + 2], fill: `${stroke}38` })),
    axes: [
      {
        ...axis,
        size: BOTTOM,
        space: 64,
        grid: { show: false },
        values: (_plot, splits, _axis, _space, step) => splits.map((seconds) => labelOf(seconds * 1000, step)),
      },
      { ...axis, size: margin, values: (_plot, splits) => splits.map(formatNumber) },
    ],
  };
}
