import { useLayoutEffect, useMemo, useRef } from "preact/hooks";
import uPlot from "uplot";
import type { TimelineEntry } from "../api/types";
import { useStore } from "../state/store";
import { theme } from "../state/theme";
import { DAY, formatMinute, formatSpan, HOUR } from "../text/times";
import { formatValue } from "../text/values";
import { optionsFor } from "./canvas";
import { aligned, gapsOf } from "./lines";
import { keyOf, titleOfSeries } from "./series";
import { Surface, type View } from "./Surface";
import { type Step, stepAt, type Track } from "./tracks";

interface Props {
  lines: Track[];
  marks: TimelineEntry[];
  view: View;
  margin: number;
}

export function Plot({ lines, marks, view, margin }: Props) {
  const { from, to, namesTwins } = view;
  const box = useRef<HTMLDivElement>(null);
  const chart = useRef<uPlot | null>(null);
  const colors = useStore(theme);
  const isCounter = lines[0]?.kind === "counter";

  const data = useMemo(() => aligned(lines, { from, to }), [lines, from, to]);
  const gaps = useMemo(() => gapsOf(lines, { from, to }), [lines, from, to]);

  useLayoutEffect(() => {
    const element = box.current!;
    const made = new uPlot(optionsFor(element, { lines: lines.length, isCounter, margin }), undefined, element);
    const observer = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: made.height }));

    observer.observe(element);
    chart.current = made;
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [lines.length, isCounter, margin, colors]);
  useLayoutEffect(() => chart.current?.setData(data), [data, lines.length, isCounter, margin, colors]);

  const titles = lines.map((line) => titleOfSeries(line, namesTwins));
  return (
    <figure class="plot">
      <figcaption>
        {lines.map((line, index) => (
          <span key={keyOf(line)} class={`series-${index}`}>
            {titles[index]} {isCounter ? <Increase line={line} view={view} /> : <Level line={line} view={view} />}
          </span>
        ))}
      </figcaption>
      <Surface label={`Plot of ${titles.join(", ")}`} {...{ view, gaps, marks }}>
        <div ref={box} class="canvas" />
      </Surface>
    </figure>
  );
}

/** A mean has more digits than its sensor. */
const rounded = (value: number) => Number(value.toFixed(Math.abs(value) < 1 ? 3 : Math.abs(value) < 100 ? 2 : 1));

/** Of a whole plot: the last value, or the mean of its periods; and the least and the most. */
function summaryOf({ steps, every }: Track): Partial<Step> {
  const known = steps.filter(({ value }) => typeof value === "number");
  if (!known.length) return {};

  const total = (of: (step: Step) => number) => known.reduce((sum, step) => sum + of(step) * (step.coverage ?? 1), 0);
  const extreme = (part: "min" | "max") =>
    known.map((step) => step[part] ?? Number(step.value)).reduce((a, b) => Math[part](a, b));

  const mean = total(({ value }) => Number(value)) / total(() => 1);
  return { value: every ? mean : steps.at(-1)?.value, min: extreme("min"), max: extreme("max") };
}

function Level({ line, view: { pointed } }: { line: Track; view: View }) {
  const { every, unit } = line;
  const whole = useMemo(() => summaryOf(line), [line]);
  const { value, min, max } = (pointed === undefined ? whole : stepAt(line, pointed)) ?? {};

  const isKnown = typeof value === "number" && !Number.isNaN(value);
  const notes = [every && isKnown && "mean", min !== max && `${formatValue(min)} to ${formatValue(max)}`].filter(
    Boolean,
  );
  return (
    <>
      <strong>{isKnown ? formatValue(every ? rounded(value) : value, { unit }) : "no data"}</strong>{" "}
      <small>{notes.length > 0 && `(${notes.join("; ")})`}</small>
    </>
  );
}

/** That of the period under the cursor, or else of them all. */
function Increase({ line, view: { pointed } }: { line: Track; view: View }) {
  const { steps, every = 0, unit } = line;
  const period = { [HOUR]: "hour", [DAY]: "day" }[every] ?? formatSpan(every);

  if (pointed === undefined) {
    const total = steps.reduce((sum, { value }) => sum + Number(value), 0);
    return (
      <>
        by the {period}, in all <strong>{formatValue(rounded(total), { unit })}</strong>
      </>
    );
  }

  const { value = null, since } = stepAt(line, pointed) ?? {};
  return (
    <>
      <strong>{typeof value === "number" ? formatValue(rounded(value), { unit }) : "no data"}</strong>{" "}
      {since ? `since ${formatMinute(since, pointed)}` : `in that ${period}`}
    </>
  );
}
