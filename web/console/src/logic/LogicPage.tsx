// What the site does by itself: its schedules, and each control, alarm and handler.

import { useCallback, useMemo, useState } from "preact/hooks";
import { get } from "../api/routes";
import type { LogicEntry } from "../api/types";
import { Callout } from "../parts/Callout";
import { Card } from "../parts/Card";
import { PageTitle } from "../parts/PageTitle";
import { pageOf, Pager } from "../parts/Pager";
import { TwinSelect } from "../parts/TwinSelect";
import { usePolled } from "../state/requests";
import { route, setQuery } from "../state/route";
import { status } from "../state/site";
import { useStore } from "../state/store";
import { capital } from "../text/words";
import { EntryView } from "./EntryView";
import { SchedulesCard } from "./SchedulesCard";

const POLL_MS = 2000;
const PAGE_SIZE = 20;

const KINDS = [
  ["control", "Controls", "Each keeps values for as long as its condition holds."],
  ["alarm", "Alarms", "Each is raised when its condition holds."],
  ["handler", "Handlers", "Each does something once, when something happens."],
] as const;

export function LogicPage() {
  const site = useStore(status);
  const twin = useStore(route).query.get("twin") ?? undefined;
  const { data, error } = usePolled(
    useCallback(() => get("/api/v1/logic", { query: { twin } }), [twin]),
    POLL_MS,
  );
  const schedules = site?.schedules ?? [];

  return (
    <div class="stack">
      <div class="heading">
        <PageTitle>Logic</PageTitle>
        <TwinSelect value={twin ?? ""} onPick={(twin) => setQuery({ twin })} />
      </div>
      {site?.logicProblems?.map((problem) => (
        <Callout key={problem} tone="bad">
          {capital(problem)}
        </Callout>
      ))}
      {error && <Callout tone="bad">{capital(error)}</Callout>}
      {!twin && schedules.length > 0 && <SchedulesCard states={schedules} />}
      {data && KINDS.map(([kind, title, about]) => <EntriesCard key={kind} {...{ kind, title, about }} all={data} />)}
      {data?.length === 0 && (
        <p class="card empty">
          {twin
            ? "No control, alarm or handler applies to this twin."
            : "The site has no controls, alarms or handlers. They are written in its files under rules/."}
        </p>
      )}
    </div>
  );
}

interface EntriesProps {
  kind: LogicEntry["kind"];
  title: string;
  about: string;
  all: LogicEntry[];
}

function EntriesCard({ kind, title, about, all }: EntriesProps) {
  const [number, setNumber] = useState(1);
  const entries = useMemo(() => all.filter((entry) => entry.kind === kind), [all, kind]);
  if (!entries.length) return null;

  const page = pageOf(entries, number, PAGE_SIZE);
  return (
    <Card title={title} tools={<span class="hint">{about}</span>}>
      <div class="stack tight">
        <div class="divided">
          {page.items.map((entry, index) => (
            <EntryView key={`${entry.place} ${index}`} entry={entry} />
          ))}
        </div>
        <Pager page={page} onTurn={setNumber} />
      </div>
    </Card>
  );
}
