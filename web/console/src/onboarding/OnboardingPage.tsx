import { useState } from "preact/hooks";
import { PageTitle } from "../parts/PageTitle";
import { pageOf, Pager } from "../parts/Pager";
import { matcher, SearchBox } from "../parts/SearchBox";
import { useRepeat } from "../state/requests";
import { isWaiting, refreshSightings, sightings, status } from "../state/site";
import { useStore } from "../state/store";
import { count } from "../text/words";
import { DraftCard, tryDraft } from "./DraftCard";
import { placeOf } from "./place";
import { SightingCard } from "./SightingCard";

const POLL_MS = 3000;
const PAGE_SIZE = 10;
/** With more than these, the reasons start folded. */
const FEW = 3;

export function OnboardingPage() {
  useRepeat(refreshSightings, POLL_MS);
  const all = useStore(sightings);
  const scanning = useStore(status)?.links.filter(({ up, scanned }) => up && !scanned) ?? [];
  const [search, setSearch] = useState("");
  const [number, setNumber] = useState(1);

  const untaken = all?.filter(({ twin }) => twin === null).sort((a, b) => +isWaiting(b) - +isWaiting(a)) ?? [];
  const isFound = matcher(search);
  const found = untaken.filter(({ identity }) => isFound(Object.values(identity).join(" ").toLowerCase()));
  const page = pageOf(found, number, PAGE_SIZE);
  const turn = (number: number) => {
    setNumber(number);
    scrollTo(0, 0);
  };
  return (
    <div class="stack">
      <div>
        <PageTitle>Onboarding</PageTitle>
        <p class="muted">
          {all
            ? `The links found ${count(all.length, "device")}; ${untaken.length.toLocaleString()} without a twin.`
            : "Loading…"}
          {scanning.length > 0 && ` Still scanning: ${scanning.map(({ name }) => name).join(", ")}.`}
        </p>
      </div>
      <div class="columns even">
        <section class="stack" aria-label="Devices without a twin">
          {(untaken.length > FEW || search) && (
            <SearchBox label="Search the devices" value={search} onInput={setSearch} />
          )}
          {page.items.map((sighting) => (
            <SightingCard
              key={placeOf(sighting)}
              sighting={sighting}
              isExplained={untaken.length <= FEW}
              onTry={tryDraft}
            />
          ))}
          {all && !found.length && (
            <p class="card empty">
              {search
                ? "No device matches."
                : "Nothing waits for a rule. A new device appears here when a link finds it."}
            </p>
          )}
          <Pager page={page} onTurn={turn} />
        </section>
        <DraftCard />
      </div>
    </div>
  );
}
