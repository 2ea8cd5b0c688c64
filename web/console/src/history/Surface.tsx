// What lies over a plot or a band: gaps, marks and the cursor. It takes the pointer and the keys.

import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { TimelineEntry } from "../api/types";
import { count } from "../text/words";
import type { Gap } from "./lines";
import type { Span } from "./range";

/** A shorter drag is a tap. */
const LEAST_DRAG_PX = 12;
/** How many presses of an arrow key cross a plot. */
const KEY_STEPS = 50;

/** What the plots of a page have in common. */
export interface View extends Span {
  /** The time under the cursor. */
  pointed?: number;
  namesTwins: boolean;
  onPoint: (time?: number) => void;
  onZoom: (span: Span) => void;
}

export const shareOf = (time: number, { from, to }: Span): number =>
  Math.min(Math.max((time - from) / (to - from), 0), 1);

/** Bars over the whole height, for a drawing that is 1 by 1. */
export const barsOf = (spans: Span[], within: Span): string =>
  spans.map(({ from, to }) => `M${shareOf(from, within).toFixed(5)} 0V1H${shareOf(to, within).toFixed(5)}V0z`).join("");

interface Props {
  label: string;
  view: View;
  gaps?: Gap[];
  marks?: TimelineEntry[];
  children: ComponentChildren;
}

export function Surface({ label, view, gaps = [], marks = [], children }: Props) {
  const { from, to, pointed, onPoint, onZoom } = view;
  const [drag, setDrag] = useState<{ time: number; x: number }>();
  const percent = (time: number) => `${100 * shareOf(time, view)}%`;

  type Pointer = PointerEvent & { currentTarget: HTMLElement };
  const timeAt = ({ clientX, currentTarget }: Pointer) => {
    const { left, right } = currentTarget.getBoundingClientRect();
    return from + (to - from) * shareOf(clientX, { from: left, to: right });
  };
  const begin = (event: Pointer) => {
    if (event.button !== 0) return;
    event.currentTarget.setPointerCapture(event.pointerId);
    setDrag({ time: timeAt(event), x: event.clientX });
    onPoint(timeAt(event));
  };
  const end = (event: Pointer) => {
    setDrag(undefined);
    if (!drag || Math.abs(event.clientX - drag.x) < LEAST_DRAG_PX) return;

    onPoint(undefined);
    onZoom({ from: Math.min(drag.time, timeAt(event)), to: Math.max(drag.time, timeAt(event)) });
  };

  const press = (event: KeyboardEvent) => {
    const [at, step] = [pointed ?? to, (to - from) / KEY_STEPS];

    if (event.key === "ArrowLeft") onPoint(Math.max(at - step, from));
    else if (event.key === "ArrowRight") onPoint(Math.min(at + step, to));
    else if (event.key === "Enter") onZoom({ from: at - (to - from) / 6, to: at + (to - from) / 6 });
    else if (event.key === "Escape") onPoint(undefined);
    else return;
    event.preventDefault();
  };

  const [whole, partial] = [gaps.filter((gap) => !gap.isPartial), gaps.filter((gap) => gap.isPartial)];
  return (
    <div
      class="surface"
      role="img"
      aria-label={label}
      aria-description={`${count(whole.length, "gap")}, ${count(marks.length, "mark")}`}
      aria-keyshortcuts="ArrowLeft ArrowRight Enter"
      tabIndex={0}
      onKeyDown={press}
      onBlur={() => onPoint(undefined)}
    >
      {children}
      <div
        class="over"
        onPointerDown={begin}
        onPointerMove={(event) => onPoint(timeAt(event))}
        onPointerUp={end}
        onPointerCancel={() => setDrag(undefined)}
        onPointerLeave={(event) => event.pointerType === "mouse" && onPoint(undefined)}
      >
        <svg viewBox="0 0 1 1" preserveAspectRatio="none">
          <path class="gap" d={barsOf(whole, view)} />
          <path class="gap partial" d={barsOf(partial, view)} />
        </svg>
        {marks.map((mark, index) => (
          <span key={index} class={`mark ${mark.kind}`} style={{ left: percent(Date.parse(mark.time)) }} />
        ))}
        {drag && pointed !== undefined && (
          <span
            class="selection"
            style={{
              left: percent(Math.min(drag.time, pointed)),
              right: `calc(100% - ${percent(Math.max(drag.time, pointed))})`,
            }}
          />
        )}
        {pointed !== undefined && <span class="cursor" style={{ left: percent(pointed) }} />}
      </div>
    </div>
  );
}
