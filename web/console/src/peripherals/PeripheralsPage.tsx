import { useMemo } from "preact/hooks";
import type { Twin } from "../api/types";
import { PageTitle } from "../parts/PageTitle";
import { pageOf, Pager } from "../parts/Pager";
import { matcher, SearchBox } from "../parts/SearchBox";
import { Segments } from "../parts/Segments";
import { alarms, byTwin } from "../state/alarms";
import { route, setQuery } from "../state/route";
import { descriptors } from "../state/site";
import { useStore } from "../state/store";
import { changes, roster, twins } from "../state/twins";
import { troublesOf } from "../twin/facts";
import { choicesOf, type Entry, entryOf, type Facet, FACETS, sorted } from "./entries";
import { TwinTable } from "./TwinTable";

/** Only one page is drawn, so a large site costs the browser no more than a small one. */
const PAGE_SIZE = 50;

const STATES: [key: string, text: string, holds: (twin: Twin, hasAlarm: boolean) => boolean][] = [
  ["", "All", () => true],
  ["online", "Online", (twin) => twin.status === "Online"],
  ["offline", "Offline", (twin) => twin.status === "Offline"],
  ["problems", "Problems", (twin, hasAlarm) => hasAlarm || twin.status === "Offline" || troublesOf(twin).length > 0],
];

const filter = (filters: Record<string, string>) => setQuery({ ...filters, page: "" });

export function PeripheralsPage() {
  useStore(changes);
  const [all, known, { query }] = [useStore(roster), useStore(descriptors), useStore(route)];
  const [search, sort, state] = [query.get("q") ?? "", query.get("sort") ?? "name", query.get("status") ?? ""];
  const entries = useMemo(
    () =>
      sorted(
        all.filter((twin) => twin.type === "Peripheral").map((twin) => entryOf(twin, known)),
        sort,
      ),
    [all, known, sort],
  );
  const found = useMemo(() => {
    const isFound = matcher(query.get("q") ?? "");
    const facets = FACETS.filter((facet) => query.has(facet));
    return entries.filter((entry) => isFound(entry.text) && facets.every((facet) => entry[facet] === query.get(facet)));
  }, [entries, query]);

  const standing = useStore(alarms);
  const alarmed = useMemo(() => byTwin(standing), [standing]);

  const current = found.flatMap(({ id }) => twins.get(id) ?? []);
  const groups = STATES.map(([key, text, holds]) => ({
    key,
    text,
    members: current.filter((twin) => holds(twin, alarmed.has(twin.id))),
  }));
  const shown = groups.find(({ key }) => key === state)?.members ?? current;
  const page = pageOf(shown, Number(query.get("page")), PAGE_SIZE);
  const turn = (number: number) => {
    setQuery({ page: number > 1 ? String(number) : "" });
    scrollTo(0, 0);
  };

  return (
    <div class="stack">
      <div class="heading">
        <PageTitle>Peripherals</PageTitle>
        <Segments
          label="Status"
          value={state}
          onPick={(status) => filter({ status })}
          options={groups.map(({ key, text, members }) => [key, `${text} ${members.length.toLocaleString()}`])}
        />
      </div>
      <div class="filters" role="search">
        <SearchBox label="Search by name, id or identity" value={search} onInput={(q) => filter({ q })} />
        {FACETS.map((facet) => (
          <FacetSelect key={facet} facet={facet} entries={entries} value={query.get(facet) ?? ""} />
        ))}
      </div>
      {shown.length ? (
        <TwinTable twins={page.items} alarms={alarmed} sort={sort} onSort={(sort) => filter({ sort })} />
      ) : (
        <div class="card empty" role="status">
          {entries.length ? (
            <>
              <p>No peripheral matches.</p>
              <a href="#/twins">Clear the filters</a>
            </>
          ) : (
            <>
              <p>There are no peripherals yet.</p>
              <a href="#/onboarding">See what the links have found</a>
            </>
          )}
        </div>
      )}
      <Pager page={page} onTurn={turn} />
    </div>
  );
}

function FacetSelect({ facet, entries, value }: { facet: Facet; entries: Entry[]; value: string }) {
  const options = useMemo(() => {
    const choices = choicesOf(entries, facet);
    if (value && !choices.includes(value)) choices.push(value);
    return choices.map((choice) => (
      <option key={choice} value={choice}>
        {choice}
      </option>
    ));
  }, [entries, facet, value]);
  if (options.length < 2 && !value) return null;
  return (
    <select
      aria-label={`Filter by ${facet}`}
      value={value}
      onChange={(event) => filter({ [facet]: event.currentTarget.value })}
    >
      <option value="">{`All ${facet}s`}</option>
      {options}
    </select>
  );
}
