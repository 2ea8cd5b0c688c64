import { useState } from "preact/hooks";
import { IconButton } from "../parts/IconButton";
import { Segments } from "../parts/Segments";
import { gatewayNow } from "../state/clock";
import { formatMinute, formatSpan, formatTime, localText, MINUTE, parseLocal } from "../text/times";
import { lengthOf, PRESETS, type Range, shifted, type Span, spanOf, zoomed } from "./range";

interface Props {
  range: Range;
  onPick: (range: Range) => void;
}

function textOf(range: Range, now: number): string {
  if (typeof range === "number")
    return `The last ${PRESETS.find(([length]) => length === range)?.[2] ?? formatSpan(range)}`;

  const format = lengthOf(range) < 10 * MINUTE ? formatTime : formatMinute;
  // A line may break only between the two.
  return [format(range.from, now), format(range.to, range.from)]
    .map((text) => text.replaceAll(" ", "\u00a0"))
    .join(" – ");
}

export function RangePicker({ range, onPick }: Props) {
  const [isTyping, setTyping] = useState(false);
  const now = gatewayNow();

  return (
    <div class="range">
      <Segments<Range> label="The last" options={PRESETS} value={range} onPick={onPick} />
      <div class="stepper">
        <IconButton icon="left" label="Earlier" onClick={() => onPick(shifted(range, -1, gatewayNow()))} />
        <button
          type="button"
          class="times"
          title="Choose the times"
          aria-expanded={isTyping}
          onClick={() => setTyping(!isTyping)}
        >
          {textOf(range, now)}
        </button>
        <IconButton
          icon="right"
          label="Later"
          isSpent={typeof range === "number"}
          onClick={() => onPick(shifted(range, 1, gatewayNow()))}
        />
      </div>
      {isTyping && (
        <Times key={JSON.stringify(range)} span={spanOf(range, now)} onPick={onPick} onDone={() => setTyping(false)} />
      )}
    </div>
  );
}

export function ZoomButtons({ range, onPick }: Props) {
  return (
    <div class="stepper">
      <IconButton icon="zoomIn" label="Zoom in" onClick={() => onPick(zoomed(range, 1 / 3, gatewayNow()))} />
      <IconButton icon="zoomOut" label="Zoom out" onClick={() => onPick(zoomed(range, 3, gatewayNow()))} />
    </div>
  );
}

function Times({ span, onPick, onDone }: { span: Span; onPick: Props["onPick"]; onDone: () => void }) {
  const toMinute = (time: number) => localText(time).slice(0, -":00".length);
  const [texts, setTexts] = useState({ From: toMinute(span.from), To: toMinute(span.to + MINUTE - 1) });
  const [wasRefused, setRefused] = useState(false);

  const submit = (event: Event & { currentTarget: HTMLFormElement }) => {
    event.preventDefault();
    const [from, to] = [parseLocal(texts.From), parseLocal(texts.To)];
    if (!(from < to)) return setRefused(true);

    event.currentTarget.parentElement?.querySelector<HTMLElement>(".times")?.focus();
    onDone();
    onPick({ from, to });
  };

  return (
    <form class="fields" aria-label="Times" noValidate onSubmit={submit}>
      {(["From", "To"] as const).map((label) => (
        <label key={label}>
          {label}
          <input
            type="datetime-local"
            value={texts[label]}
            onInput={({ currentTarget: { value } }) => setTexts((last) => ({ ...last, [label]: value }))}
          />
        </label>
      ))}
      <button class="primary">Show</button>
      {wasRefused && (
        <p class="error" role="alert">
          Give two times, the earlier one first.
        </p>
      )}
    </form>
  );
}
