import { useState } from "preact/hooks";
import { own } from "../api/json";
import { post } from "../api/routes";
import type { Alarm } from "../api/types";
import { Badge, type Tone } from "../parts/Badge";
import { Card } from "../parts/Card";
import { type Fact, Facts } from "../parts/Facts";
import { pageOf, Pager } from "../parts/Pager";
import { Time } from "../parts/Time";
import { TwinLink } from "../parts/TwinLink";
import { alarms, keyOf } from "../state/alarms";
import { useIsLive, useTask } from "../state/requests";
import { useIsReadOnly } from "../state/site";
import { useStore } from "../state/store";
import { capital } from "../text/words";

const PAGE_SIZE = 10;
/** The gravest first. */
const TONES: Record<string, Tone> = { critical: "bad", warning: "warn", info: "plain" };
const SEVERITIES = Object.keys(TONES);

/** Not by state, so that no other alarm moves under the pointer when one is acknowledged. */
const byUrgency = (a: Alarm, b: Alarm) =>
  SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity) || Date.parse(b.since) - Date.parse(a.since);

/** The standing alarms of one twin, or of all. */
export function AlarmsCard({ twinId }: { twinId?: string }) {
  const [number, setNumber] = useState(1);
  const standing = useStore(alarms).filter((alarm) => !twinId || alarm.twinId === twinId);
  if (!standing.length) return null;

  const page = pageOf(standing.sort(byUrgency), number, PAGE_SIZE);
  return (
    <Card title="Alarms">
      <div class="stack tight">
        <ul class="divided">
          {page.items.map((alarm) => (
            <AlarmView key={keyOf(alarm)} alarm={alarm} namesTwin={!twinId} />
          ))}
        </ul>
        <Pager page={page} onTurn={setNumber} />
      </div>
    </Card>
  );
}

function AlarmView({ alarm, namesTwin }: { alarm: Alarm; namesTwin: boolean }) {
  const { twinId, name, severity, state, since, message, shelvedUntil } = alarm;
  const [isLive, isReadOnly] = [useIsLive(), useIsReadOnly()];
  const task = useTask();

  const acknowledge = () =>
    task.start(() => post("/api/v1/twins/{id}/alarms/{name}/acknowledge", undefined, { path: { id: twinId, name } }));
  const facts: Fact[] = [
    ["Twin", namesTwin && <TwinLink id={twinId} />],
    ["Alarm", name],
    ["Since", <Time time={since} />],
    ["State", state],
    ["Shelved until", shelvedUntil && <Time time={shelvedUntil} />],
  ];

  return (
    <li class="action">
      <div>
        <div class="what">
          <Badge tone={own(TONES, severity) ?? "plain"}>{capital(severity)}</Badge>
          <strong>{message}</strong>
        </div>
        <Facts layout="inline" facts={facts} />
        {task.error && <p class="error">{capital(task.error)}</p>}
      </div>
      {state === "active" && !isReadOnly && (
        <button type="button" disabled={!isLive} aria-busy={task.busy} onClick={acknowledge}>
          Acknowledge
        </button>
      )}
    </li>
  );
}
