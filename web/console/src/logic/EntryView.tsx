// One control, alarm or handler, and how it stands on each of its twins.

import { useState } from "preact/hooks";
import type { LogicEntry, LogicState } from "../api/types";
import { Badge, type Tone } from "../parts/Badge";
import { type Fact, Facts } from "../parts/Facts";
import { Time } from "../parts/Time";
import { TwinLink } from "../parts/TwinLink";
import { Shelve } from "../problems/Shelve";
import { descriptors, useIsReadOnly } from "../state/site";
import { twins } from "../state/twins";
import { formatValue } from "../text/values";
import { capital, count, titleOf } from "../text/words";
import { descriptorsOf, labelOf, schemaIn } from "../twin/facts";
import { Formulas } from "../twin/Why";

/** How many twins are shown until the user asks for more. */
const FEW = 3;

const VERBS = { emit: "emit", call: "run", set: "set" } as const;

function titleOfEntry(entry: LogicEntry): string {
  if (entry.kind !== "handler") return entry.name;

  const effects = entry.effects.map(({ kind, names, twinId }) =>
    [VERBS[kind], names.join(", "), twinId && `on ${twinId}`].filter(Boolean).join(" "),
  );
  const triggers = {
    when: "When its condition turns true",
    event: `On the event ${entry.pattern}`,
    changed: "When a value changes",
    at: `At the times ${entry.pattern}`,
  };
  return `${triggers[entry.trigger]}: ${effects.join("; ")}`;
}

function badgeOf(entry: LogicEntry, { on, changesIn }: LogicState): [Tone, string] {
  if (entry.kind === "handler" && entry.trigger !== "when") return ["plain", "Waiting"];
  if (on === null) return ["warn", "Not known"];

  if (entry.kind === "control") return on ? ["good", "On"] : ["plain", "Off"];
  if (entry.kind === "handler") return on ? ["good", "Has fired"] : ["plain", "Waiting"];
  if (on) return ["bad", "Raised"];
  return changesIn ? ["warn", "About to be raised"] : ["plain", "Not raised"];
}

export function EntryView({ entry }: { entry: LogicEntry }) {
  const [showsAll, setShowsAll] = useState(false);
  const title = titleOfEntry(entry);
  const shown = showsAll ? entry.twins : entry.twins.slice(0, FEW);
  const untold = entry.count - entry.twins.length;

  const facts: Fact[] = [
    ["Interlock", entry.kind === "control" && entry.interlock && "beats any override"],
    ["Priority", entry.kind === "control" && entry.priority !== 0 && entry.priority],
    ["Severity", entry.kind === "alarm" && entry.severity],
    ["After", entry.for],
    ["Holds on", entry.count > FEW && `${entry.on.toLocaleString()} of ${count(entry.count, "twin")}`],
    ["File", entry.place],
  ];

  return (
    <div class="logic-entry" role="group" aria-label={title}>
      <div>
        <h3>{title}</h3>
        <Facts layout="inline" facts={facts} />
      </div>
      <div class="stack tight">
        {!entry.count && <p class="muted">It applies to no twin now.</p>}
        <ul class="stack tight">
          {shown.map((state) => (
            <StateView key={state.twinId} entry={entry} state={state} />
          ))}
        </ul>
        {entry.twins.length > FEW && (
          <button type="button" class="link" aria-expanded={showsAll} onClick={() => setShowsAll(!showsAll)}>
            {showsAll ? "Show fewer" : `Show ${count(entry.twins.length - FEW, "more twin")}`}
          </button>
        )}
        {showsAll && untold > 0 && <p class="hint">To see one of the other {untold}, filter by it.</p>}
      </div>
    </div>
  );
}

function StateView({ entry, state }: { entry: LogicEntry; state: LogicState }) {
  const { twinId, since, changesIn, firedAt, nextAt, shelvedUntil, wants, problem, formulas } = state;
  const isReadOnly = useIsReadOnly();
  const [tone, text] = badgeOf(entry, state);

  const twin = twinId === null ? undefined : twins.get(twinId);
  const wanted = Object.entries(wants).map(([name, value]) => {
    const schema = twin && schemaIn(descriptorsOf(twin, descriptors.value), name);
    return `${twin ? labelOf(twin, name, schema) : titleOf(name)}: ${formatValue(value, schema)}`;
  });
  const facts: Fact[] = [
    ["Wants", wanted.join(", ")],
    ["Since", since && <Time time={since} />],
    ["Changes in", changesIn],
    ["Last fired", firedAt ? <Time time={firedAt} /> : entry.kind === "handler" && "not since the gateway started"],
    ["Next", nextAt && <Time time={nextAt} />],
    ["Shelved until", shelvedUntil && <Time time={shelvedUntil} isRough />],
  ];

  return (
    <li class="problem">
      <div>
        <div class="what">
          <Badge tone={tone}>{text}</Badge>
          {twinId === null ? "The whole site" : <TwinLink id={twinId} />}
        </div>
        <Facts layout="inline" facts={facts} />
        {problem && <p class="error">{capital(problem)}</p>}
        <Formulas formulas={formulas} />
      </div>
      {entry.kind === "alarm" && twinId !== null && !isReadOnly && (
        <div class="row">
          <Shelve twinId={twinId} name={entry.name} isShelved={!!shelvedUntil} />
        </div>
      )}
    </li>
  );
}
