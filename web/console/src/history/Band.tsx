// A switch, a text or a twin's presence over time, as a bar of colours.

import { useMemo } from "preact/hooks";
import type { Json } from "../api/json";
import type { TimelineEntry } from "../api/types";
import { formatSpan } from "../text/times";
import { formatValue } from "../text/values";
import type { Span } from "./range";
import { PRESENCE, schemaOfSeries, titleOfSeries } from "./series";
import { barsOf, Surface, type View } from "./Surface";
import { spellsOf, stepAt, type Track } from "./tracks";

const COLOURS = 6;

interface State {
  text: string;
  /** The class that gives its colour. */
  look: string;
  spans: Span[];
}

/** A period has the share of its time in which a switch was on. */
function textOf(track: Track, value: Json): string {
  const isPresence = track.name === PRESENCE;
  const state = track.every && (value === 0 || value === 1) ? value === 1 : value;

  if (state === null) return "no data";
  if (track.every && typeof state === "number") return isPresence ? "Partly online" : "Partly on";
  if (isPresence) return state ? "Online" : "Offline";
  return formatValue(state, schemaOfSeries(track));
}

function lookOf({ name, every }: Track, value: Json, index: number): string {
  if (typeof value !== "boolean" && !every) return `series-${Math.min(index, COLOURS - 1)}`;

  const [off, on, partly] = name === PRESENCE ? ["offline", "online", "partly-online"] : ["off", "on", "partly"];
  return [off, on][Number(value)] ?? partly;
}

function statesOf(track: Track, span: Span): State[] {
  const states = new Map<string, State>();
  const choices = schemaOfSeries(track)?.enum;

  for (const { time, end, value } of spellsOf(track, span)) {
    if (value === null) continue;

    const text = textOf(track, value);
    const index = choices?.includes(value) ? choices.indexOf(value) : states.size;
    const look = lookOf(track, value, index);

    // Texts beyond the last colour share it.
    const other = [...states.values()].find((state) => state.look === look && state.text !== text);
    if (other) other.text = "Other";
    else if (!states.has(text)) states.set(text, { text, look, spans: [] });
    (other ?? states.get(text))?.spans.push({ from: time, to: end });
  }
  return [...states.values()];
}

export function Band({ track, marks, view }: { track: Track; marks: TimelineEntry[]; view: View }) {
  const { from, to, pointed, namesTwins } = view;
  const states = useMemo(() => statesOf(track, { from, to }), [track, from, to]);
  const title = titleOfSeries(track, namesTwins);

  const step = stepAt(track, pointed ?? to);
  const lasted = pointed === undefined && !track.every && step && step.value !== null && step;

  return (
    <figure class="plot band">
      <figcaption>
        <span>
          {title} <strong>{textOf(track, step?.value ?? null)}</strong>
          {lasted && ` for ${lasted.time > from ? "" : "at least "}${formatSpan(to - lasted.time)}`}
        </span>
        {states.length > 1 && (
          <span class="key">
            {states.map(({ text, look }) => (
              <span key={look} class={look}>
                {text}
              </span>
            ))}
          </span>
        )}
      </figcaption>
      <Surface label={`Band of ${title}`} view={view} marks={marks}>
        <svg class="states" viewBox="0 0 1 1" preserveAspectRatio="none">
          {states.map(({ look, spans }) => (
            <path key={look} class={look} d={barsOf(spans, view)} />
          ))}
        </svg>
      </Surface>
    </figure>
  );
}
