// What happened at the site. The filters are in the address.

import { useCallback } from "preact/hooks";
import { withDeadline } from "../api/http";
import { get } from "../api/routes";
import type { TimelineEntry } from "../api/types";
import { HistoryHeading, NeedsHistory, SimulatedNote } from "../history/notes";
import { queryOf, type Range, rangeIn, refreshOf, spanOf } from "../history/range";
import { RangePicker } from "../history/RangePicker";
import { Callout } from "../parts/Callout";
import { Card } from "../parts/Card";
import { matcher, SearchBox } from "../parts/SearchBox";
import { TwinSelect } from "../parts/TwinSelect";
import { gatewayNow } from "../state/clock";
import { usePolled } from "../state/requests";
import { route, setQuery } from "../state/route";
import { useStore } from "../state/store";
import { twins } from "../state/twins";
import { DAY, isoText } from "../text/times";
import { capital } from "../text/words";
import { nameOf } from "../twin/facts";
import { describe } from "./describe";
import { EntryList } from "./EntryList";

const LIMIT = 1000;
const POLL_MS = 5000;

const KINDS = [
  ["alarm", "Alarms"],
  ["presence", "Online and offline"],
  ["write", "Writes"],
  ["action", "Actions"],
  ["override", "Overrides"],
  ["event", "Events"],
  ["gateway", "The gateway"],
] as const;

export function TimelinePage() {
  return (
    <div class="stack">
      <HistoryHeading />
      <NeedsHistory>
        <Filtered />
      </NeedsHistory>
    </div>
  );
}

function Filtered() {
  const { query } = useStore(route);
  const [twin, search, range] = [query.get("twin") ?? "", query.get("q") ?? "", rangeIn(query, DAY)];
  const kinds = query.get("kind")?.split(",") ?? [];

  const toggle = (kind: string) =>
    setQuery({ kind: (kinds.includes(kind) ? kinds.filter((each) => each !== kind) : [...kinds, kind]).join() });
  const setRange = (next: Range) => setQuery(queryOf(next));

  return (
    <>
      <div class="stack tight" role="search">
        <div class="filters">
          <SearchBox label="Search the timeline" value={search} onInput={(q) => setQuery({ q })} />
          <TwinSelect value={twin} onPick={(twin) => setQuery({ twin })} />
        </div>
        <div class="chips" role="group" aria-label="Show only">
          {KINDS.map(([kind, title]) => (
            <button key={kind} type="button" aria-pressed={kinds.includes(kind)} onClick={() => toggle(kind)}>
              {title}
            </button>
          ))}
        </div>
      </div>
      <Card title="Timeline">
        <div class="stack tight">
          <RangePicker range={range} onPick={setRange} />
          <Entries {...{ twin, search, range }} kind={kinds.join()} onRange={setRange} />
        </div>
      </Card>
    </>
  );
}

function textOf(entry: TimelineEntry): string {
  const { twinId, name } = entry;
  const twin = twinId ? twins.get(twinId) : undefined;
  return [twinId, twin && nameOf(twin), name, describe(entry)].join(" ").toLowerCase();
}

interface EntriesProps {
  twin: string;
  kind: string;
  search: string;
  range: Range;
  onRange: (range: Range) => void;
}

function Entries({ twin, kind, search, range, onRange }: EntriesProps) {
  const times = JSON.stringify(range);
  const load = useCallback(
    async (signal: AbortSignal) => {
      const { from, to } = spanOf(JSON.parse(times) as Range, gatewayNow());
      const query = {
        twin: twin || undefined,
        kind: kind || undefined,
        from: isoText(from),
        to: isoText(to),
        limit: LIMIT,
      };
      return { from, entries: await get("/api/v1/timeline", { query, signal: withDeadline(signal) }) };
    },
    [twin, kind, times],
  );
  const { data, error, isOld } = usePolled(load, typeof range === "number" ? POLL_MS : refreshOf(range));

  if (error) return <Callout tone="bad">{capital(error)}</Callout>;
  if (!data) return <p class="muted">Loading…</p>;

  const { from, entries } = data;
  const isFound = matcher(search);
  const found = search ? entries.filter((entry) => isFound(textOf(entry))) : entries;
  const cut = entries.length === LIMIT && Date.parse(entries.at(-1)!.time);

  return (
    <div class="stack tight" aria-busy={isOld}>
      <SimulatedNote from={from} />
      {!found.length && <p class="empty">Nothing in this time matches.</p>}
      <EntryList key={[twin, kind, search, times].join()} entries={found} namesTwins />
      {cut && (
        <p class="row hint">
          Only the last {LIMIT.toLocaleString()} entries of this time are shown and searched.
          <button type="button" class="link" onClick={() => onRange({ from, to: cut + 1 })}>
            Go to those before them
          </button>
        </p>
      )}
    </div>
  );
}
