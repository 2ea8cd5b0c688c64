// Several series over one range, with one cursor.

import { useMemo, useState } from "preact/hooks";
import { asObject } from "../api/json";
import type { TimelineEntry } from "../api/types";
import { Callout } from "../parts/Callout";
import { Disclosure } from "../parts/Disclosure";
import { gatewayNow } from "../state/clock";
import { formatSpan, formatTime } from "../text/times";
import { formatNumber } from "../text/values";
import { capital, count } from "../text/words";
import { describe } from "../timeline/describe";
import { EntryList } from "../timeline/EntryList";
import { Band } from "./Band";
import { SimulatedNote } from "./notes";
import { MOST_MARKS, type Past, usePast } from "./past";
import { Plot } from "./Plot";
import { plotsOf } from "./lines";
import { fitted, type Range } from "./range";
import { keyOf, type Series } from "./series";
import type { View } from "./Surface";
import type { Track } from "./tracks";

/** How near the cursor a mark must be to be told, as a share of the span. */
const NEAR = 0.012;

interface Props {
  series: Series[];
  range: Range;
  namesTwins: boolean;
  onRange: (range: Range) => void;
}

export function Plots({ series, range, namesTwins, onRange }: Props) {
  const { data: past, error, isOld } = usePast(series, range);

  return (
    <>
      {error && <Callout tone="bad">{capital(error)}</Callout>}
      {!past && !error && <p class="muted">Loading…</p>}
      {past && !(error && isOld) && <Loaded {...{ past, isOld, namesTwins, onRange }} />}
    </>
  );
}

/** The room for the labels of values, which all plots share so that their times line up. */
function marginOf(tracks: Track[]): number {
  let largest = 0;
  for (const { steps } of tracks.filter(({ kind }) => kind !== "state")) {
    for (const { value } of steps) largest = Math.max(largest, Math.abs(Number(value)));
  }
  return largest ? Math.max(46, 30 + 6 * formatNumber(Math.round(largest)).length) : 46;
}

/** A plot has the writes and the raised alarms of its twins, and a band the writes to its own value. */
function marksOn(lines: Track[], marks: TimelineEntry[]): TimelineEntry[] {
  const isDrawn = ({ kind, detail }: TimelineEntry) => kind !== "alarm" || asObject(detail).state === "active";
  const isOn = (mark: TimelineEntry, { twinId, name, kind }: Track) =>
    mark.twinId === twinId && (kind !== "state" || mark.name === name);

  return marks.filter((mark) => isDrawn(mark) && lines.some((line) => isOn(mark, line)));
}

function Loaded({
  past,
  isOld,
  namesTwins,
  onRange,
}: { past: Past; isOld: boolean } & Omit<Props, "series" | "range">) {
  const { from, to, tracks, marks, lacksMarks } = past;
  const [pointed, onPoint] = useState<number>();
  const plots = useMemo(() => plotsOf(tracks), [tracks]);
  const margin = useMemo(() => marginOf(tracks), [tracks]);

  const view: View = { from, to, pointed, namesTwins, onPoint, onZoom: (span) => onRange(fitted(span, gatewayNow())) };
  const bands = tracks.filter(({ kind }) => kind === "state");

  return (
    <div class="stack tight plots" aria-busy={isOld} style={{ "--margin": `${margin}px` }}>
      <SimulatedNote from={from} />
      <Readout past={past} pointed={pointed} />
      {plots.map(({ key, lines }) => (
        <Plot key={key} {...{ lines, view, margin }} marks={marksOn(lines, marks)} />
      ))}
      {bands.map((track) => (
        <Band key={keyOf(track)} {...{ track, view }} marks={marksOn([track], marks)} />
      ))}
      {!plots.length && (
        <p class="hint ends">
          <span>{formatTime(from, gatewayNow())}</span>
          <span>{formatTime(to, gatewayNow())}</span>
        </p>
      )}
      <Key past={past} />
      {marks.length > 0 && (
        <Disclosure summary={`Writes and alarms: ${marks.length.toLocaleString()}`}>
          {lacksMarks && <p class="hint">Only the last {MOST_MARKS} of a twin are marked. Zoom in for the others.</p>}
          <EntryList entries={marks} namesTwins={namesTwins} />
        </Disclosure>
      )}
    </div>
  );
}

/** The time under the cursor, and what happened there. It keeps its height, so that the plots stand still. */
function Readout({ past: { from, to, marks }, pointed }: { past: Past; pointed?: number }) {
  if (pointed === undefined) return <p class="hint readout">Point to read a value. Drag across a plot to zoom in.</p>;

  const distance = ({ time }: TimelineEntry) => Math.abs(Date.parse(time) - pointed);
  const near = marks.filter((mark) => distance(mark) <= NEAR * (to - from));
  const [mark, ...more] = near.sort((a, b) => distance(a) - distance(b));

  return (
    <p class="hint readout" role="status">
      <strong>{formatTime(pointed, gatewayNow())}</strong> {mark && describe(mark)}
      {more.length > 0 && `, and ${count(more.length, "other")}`}
    </p>
  );
}

function Key({ past: { tracks, marks } }: { past: Past }) {
  const every = tracks.find(({ kind }) => kind === "number")?.every;

  return (
    <p class="hint key">
      {marks.some(({ kind }) => kind !== "alarm") && <span class="mark-key write">Write</span>}
      {marks.some(({ kind }) => kind === "alarm") && <span class="mark-key alarm">Alarm</span>}
      <span class="no-data">No data</span>
      {every && <span>Means of {formatSpan(every)}, in a band from the least to the most</span>}
    </p>
  );
}
