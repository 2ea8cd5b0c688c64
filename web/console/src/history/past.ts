// What the plots of a page show, kept current.

import { useCallback } from "preact/hooks";
import { withDeadline } from "../api/http";
import { get } from "../api/routes";
import type { TimelineEntry } from "../api/types";
import { gatewayNow } from "../state/clock";
import { usePolled } from "../state/requests";
import { status } from "../state/site";
import { isoText, MINUTE } from "../text/times";
import { type Range, refreshOf, type Span, spanOf } from "./range";
import { keysOf, type Series, seriesIn } from "./series";
import { loadTrack, type Track } from "./tracks";

/** Of each twin. */
export const MOST_MARKS = 200;

export interface Past extends Span {
  tracks: Track[];
  /** Writes, actions and alarms, newest first. */
  marks: TimelineEntry[];
  /** A twin had more marks than were asked for. */
  lacksMarks: boolean;
}

/** One request at a time, since the gateway may be a small box. */
async function loadPast(series: Series[], span: Span, signal: AbortSignal): Promise<Past> {
  const past: Past = { ...span, tracks: [], marks: [], lacksMarks: false };
  for (const each of series) past.tracks.push(await loadTrack(each, span, signal));

  for (const twin of new Set(series.map(({ twinId }) => twinId))) {
    const query = {
      twin,
      kind: "write,action,alarm",
      from: isoText(span.from),
      to: isoText(span.to),
      limit: MOST_MARKS,
    };
    const marks = await get("/api/v1/timeline", { query, signal: withDeadline(signal) });
    past.marks.push(...marks);
    past.lacksMarks ||= marks.length === MOST_MARKS;
  }

  past.marks.sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
  return past;
}

/** A gateway with nothing on disk yet does not tell when its history begins, but its samples do. */
function withoutBlankStart(past: Past): Past {
  if (status.value?.history?.since) return past;

  const first = Math.min(...past.tracks.map(({ steps }) => steps[0]?.time ?? Infinity));
  return { ...past, from: Math.max(past.from, Math.min(first, past.to - MINUTE)) };
}

export function usePast(series: Series[], range: Range) {
  const [keys, times] = [keysOf(series), JSON.stringify(range)];

  const load = useCallback(
    async (signal: AbortSignal) => {
      const range = JSON.parse(times) as Range;
      const past = await loadPast(seriesIn(keys), spanOf(range, gatewayNow()), signal);
      return typeof range === "number" ? withoutBlankStart(past) : past;
    },
    [keys, times],
  );
  return usePolled(load, refreshOf(range));
}
