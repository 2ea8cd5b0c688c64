// Any series over any range. Both are in the address, so a view can be bookmarked.

import { useMemo } from "preact/hooks";
import type { Twin } from "../api/types";
import { Card } from "../parts/Card";
import { route, setQuery } from "../state/route";
import { type Descriptors, descriptors } from "../state/site";
import { useStore } from "../state/store";
import { roster } from "../state/twins";
import { DAY } from "../text/times";
import { mainValuesOf } from "../twin/main";
import { Download } from "./Download";
import { HistoryHeading, NeedsHistory } from "./notes";
import { Plots } from "./Plots";
import { queryOf, type Range, rangeIn } from "./range";
import { RangePicker, ZoomButtons } from "./RangePicker";
import { keysOf, type Series, seriesIn } from "./series";
import { MOST_SERIES, SeriesPicker } from "./SeriesPicker";

const FIRST_SERIES = 4;
/** In the address, since an empty text there is no choice at all. */
const NONE = "none";

/** Until the user chooses: the first value of a few twins, and temperatures before all else. */
function likeliest(all: Twin[], known: Descriptors): Series[] {
  const firsts = all.flatMap((twin) => {
    const first = mainValuesOf(twin, known)[0];
    return first?.schema?.unit ? [{ twinId: twin.id, name: first.name, unit: first.schema.unit }] : [];
  });
  const temperatures = firsts.filter(({ unit }) => /^°[CF]$/.test(unit));

  return (temperatures.length ? temperatures : firsts).slice(0, FIRST_SERIES);
}

export function HistoryPage() {
  const [{ query }, all, known] = [useStore(route), useStore(roster), useStore(descriptors)];
  const [keys, range] = [query.get("series"), rangeIn(query, DAY)];
  const series = useMemo(
    () => (keys === null ? likeliest(all, known) : seriesIn(keys).slice(0, MOST_SERIES)),
    [keys, all, known],
  );

  const setRange = (next: Range) => setQuery(queryOf(next));
  const setSeries = (next: Series[]) => setQuery({ series: keysOf(next) || NONE });

  return (
    <div class="stack">
      <HistoryHeading />
      <NeedsHistory>
        <SeriesPicker chosen={series} onChange={setSeries} />
        <Card title="Plots" tools={<ZoomButtons range={range} onPick={setRange} />}>
          <div class="stack tight">
            <RangePicker range={range} onPick={setRange} />
            {series.length ? (
              <Plots series={series} range={range} namesTwins onRange={setRange} />
            ) : (
              <p class="empty">Add a value to see its past.</p>
            )}
          </div>
        </Card>
        {series.length > 0 && <Download series={series} range={range} />}
      </NeedsHistory>
    </div>
  );
}
