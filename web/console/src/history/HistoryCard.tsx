import { useState } from "preact/hooks";
import type { Twin } from "../api/types";
import { Card } from "../parts/Card";
import { hrefOf } from "../state/route";
import { descriptors } from "../state/site";
import { HOUR } from "../text/times";
import { SECRET } from "../text/values";
import type { Value } from "../twin/facts";
import { mainValuesOf } from "../twin/main";
import { NeedsHistory } from "./notes";
import { Plots } from "./Plots";
import { queryOf, type Range } from "./range";
import { RangePicker, ZoomButtons } from "./RangePicker";
import { keysOf, PRESENCE } from "./series";

/** A twin's main values at first, and any others that the user picks. */
export function HistoryCard({ twin, values }: { twin: Twin; values: Value[] }) {
  const [range, setRange] = useState<Range>(HOUR);
  const [chosen, setChosen] = useState<Record<string, boolean>>({});

  const main = mainValuesOf(twin, descriptors.value);
  const offered = values
    .filter(({ descriptor, value }) => descriptor && value !== SECRET)
    .map((value) => ({ ...value, isShown: chosen[value.key] ?? main.some(({ key }) => key === value.key) }));
  const names = [...offered.filter(({ isShown }) => isShown).map(({ name }) => name), PRESENCE];
  const series = names.map((name) => ({ twinId: twin.id, name }));

  return (
    <Card title="History" tools={<ZoomButtons range={range} onPick={setRange} />}>
      <div class="stack tight">
        <NeedsHistory>
          <RangePicker range={range} onPick={setRange} />
          {offered.length > main.length && (
            <div class="chips" role="group" aria-label="Values to plot">
              {offered.map(({ key, title, isShown }) => (
                <button
                  key={key}
                  type="button"
                  aria-pressed={isShown}
                  onClick={() => setChosen({ ...chosen, [key]: !isShown })}
                >
                  {title}
                </button>
              ))}
            </div>
          )}
          <Plots series={series} range={range} namesTwins={false} onRange={setRange} />
          <p class="ways-back">
            <a href={hrefOf("history", { series: keysOf(series), ...queryOf(range) })}>Compare or download</a>
            <a href={hrefOf("timeline", { twin: twin.id })}>Timeline</a>
            <a href={hrefOf("logic", { twin: twin.id })}>Logic</a>
          </p>
        </NeedsHistory>
      </div>
    </Card>
  );
}
