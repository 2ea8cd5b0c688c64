import { useRef } from "preact/hooks";
import { post } from "../api/routes";
import type { Alarm } from "../api/types";
import { Badge } from "../parts/Badge";
import { type Fact, Facts } from "../parts/Facts";
import { Time } from "../parts/Time";
import { TwinLink } from "../parts/TwinLink";
import { useIsLive, useTask } from "../state/requests";
import { useIsReadOnly } from "../state/site";
import { capital } from "../text/words";
import { toneOf } from "./problems";
import { Shelve } from "./Shelve";

export function AlarmView({ alarm, namesTwin }: { alarm: Alarm; namesTwin: boolean }) {
  const { twinId, name, severity, state, since, message, shelvedUntil } = alarm;
  const [isLive, isReadOnly] = [useIsLive(), useIsReadOnly()];
  const buttons = useRef<HTMLDivElement>(null);
  const task = useTask();

  const acknowledge = () => {
    // The button is about to go, and would take the keyboard's place with it.
    buttons.current?.querySelector<HTMLElement>("[aria-expanded]")?.focus();
    task.start(() => post("/api/v1/twins/{id}/alarms/{name}/acknowledge", undefined, { path: { id: twinId, name } }));
  };
  const facts: Fact[] = [
    ["Twin", namesTwin && <TwinLink id={twinId} />],
    ["Alarm", name],
    ["Since", <Time time={since} isRough />],
    ["State", state],
    ["Shelved until", shelvedUntil && <Time time={shelvedUntil} isRough />],
  ];

  return (
    <li class={`problem alarm ${state}`}>
      <div>
        <div class="what">
          <Badge tone={toneOf(alarm)}>{capital(severity)}</Badge>
          <strong>{message}</strong>
        </div>
        <Facts layout="inline" facts={facts} />
        {task.error && <p class="error">{capital(task.error)}</p>}
      </div>
      {!isReadOnly && (
        <div ref={buttons} class="row">
          {state === "active" && (
            <button type="button" class="primary" disabled={!isLive} aria-busy={task.busy} onClick={acknowledge}>
              Acknowledge
            </button>
          )}
          <Shelve twinId={twinId} name={name} isShelved={!!shelvedUntil} />
        </div>
      )}
    </li>
  );
}
