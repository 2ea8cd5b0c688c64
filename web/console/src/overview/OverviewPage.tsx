// For a phone and a wall tablet: what is wrong now, and a tile for each twin.

import { useMemo, useState } from "preact/hooks";
import { PageTitle } from "../parts/PageTitle";
import { pageOf, Pager } from "../parts/Pager";
import { matcher, SearchBox } from "../parts/SearchBox";
import { entryOf, sorted } from "../peripherals/entries";
import { ProblemsCard } from "../problems/ProblemsCard";
import { alarms, byTwin } from "../state/alarms";
import { descriptors } from "../state/site";
import { useStore } from "../state/store";
import { changes, roster, twins } from "../state/twins";
import { mainSwitchesOf } from "../twin/main";
import { TwinTile } from "./TwinTile";

const PAGE_SIZE = 36;
/** With more than these, there is a search box. */
const FEW = 12;

export function OverviewPage() {
  return (
    <div class="stack">
      <PageTitle>Overview</PageTitle>
      <ProblemsCard />
      <Tiles />
    </div>
  );
}

function Tiles() {
  useStore(changes);
  const [all, known, standing] = [useStore(roster), useStore(descriptors), useStore(alarms)];
  const [search, setSearch] = useState("");
  const [number, setNumber] = useState(1);

  const alarmed = useMemo(() => byTwin(standing), [standing]);
  // Those with switches come first. Nothing that changes decides the order, so no switch moves under a finger.
  const entries = useMemo(() => {
    const shown = all.filter(({ type, main }) => type === "Peripheral" && main?.length !== 0);
    const switched = new Set(shown.filter((twin) => mainSwitchesOf(twin, known).length).map(({ id }) => id));
    const byName = sorted(
      shown.map((twin) => entryOf(twin, known)),
      "name",
    );

    return byName.sort((a, b) => Number(switched.has(b.id)) - Number(switched.has(a.id)));
  }, [all, known]);
  const found = useMemo(() => {
    const isFound = matcher(search);
    return entries.filter(({ text }) => isFound(text));
  }, [entries, search]);

  const page = pageOf(found, number, PAGE_SIZE);
  const shown = page.items.flatMap(({ id }) => twins.get(id) ?? []);
  return (
    <>
      <div class="heading">
        <h2>Peripherals</h2>
        {(entries.length > FEW || search) && <SearchBox label="Search" value={search} onInput={setSearch} />}
      </div>
      {!shown.length && (
        <div class="card empty" role="status">
          <p>{search ? "No peripheral matches." : "There are no peripherals to show yet."}</p>
          {!search && <a href="#/onboarding">See what the links have found</a>}
        </div>
      )}
      <div class="twin-tiles">
        {shown.map((twin) => (
          <TwinTile key={twin.id} twin={twin} known={known} alarms={alarmed.get(twin.id)} />
        ))}
      </div>
      <Pager page={page} onTurn={setNumber} />
    </>
  );
}
