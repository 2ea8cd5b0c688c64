// A switch on a tile. It shows what the device reports, and under it who decides.

import { useId, useRef } from "preact/hooks";
import { asObject, own, type Json } from "../api/json";
import type { Setting, Twin } from "../api/types";
import { Icon } from "../parts/Icon";
import { Time } from "../parts/Time";
import { useIsLive, useTask } from "../state/requests";
import { useIsOwn, useIsReadOnly } from "../state/site";
import { capital } from "../text/words";
import { useBelow } from "../twin/automatic";
import { desire, type Term, TWO_HOURS } from "../twin/desire";
import type { Value } from "../twin/facts";
import { IN_PLAIN_WORDS, isOverride } from "../twin/origin";

/** Undefined if it is not known. A point that cannot be read has only what was written to it. */
function stateOf(twin: Twin, { descriptor, name, value, reading }: Value, setting?: Setting): boolean | undefined {
  const isCurrent = twin.status === "Online" && (!reading || reading.quality === "good");
  const isWritten = !reading && setting?.state === "applied";
  const state = isWritten ? own(asObject(twin.properties.desired[descriptor]), name) : value;

  return isCurrent && typeof state === "boolean" ? state : undefined;
}

export function SwitchRow({ twin, point }: { twin: Twin; point: Value }) {
  const { descriptor, name, title } = point;
  const [isLive, isReadOnly, isOwn] = [useIsLive(), useIsReadOnly(), useIsOwn(twin)];
  const setting = twin.settings.findLast(({ key }) => key === name);
  const { isAutomatic } = useBelow(isOwn && !isReadOnly ? { id: twin.id, name } : undefined, setting);
  const task = useTask<void>();
  const button = useRef<HTMLButtonElement>(null);
  const id = useId();

  const isOn = stateOf(twin, point, setting);
  const isOnline = twin.status === "Online";
  const isByHand = !!setting && isOverride(setting);
  const canTap = isLive && isOnline && setting?.source !== "interlock";

  const send = (value: Json, term?: Term) => {
    button.current?.focus();
    task.start(() => desire(twin.id, { [descriptor]: { [name]: value } }, term));
  };
  const stateText = isOn === undefined ? "Not known" : isOn ? "On" : "Off";

  return (
    <div class="switch-row" role="group" aria-label={title}>
      <div class="switch-line">
        <div>
          <span>{title}</span>
          <small id={id} class="muted">
            {setting && <Decider setting={setting} />}
          </small>
        </div>
        {isReadOnly || isOn === undefined ? (
          <strong class={isOn ? "on" : "muted"}>{stateText}</strong>
        ) : (
          <button
            ref={button}
            type="button"
            class="switch"
            role="switch"
            aria-label={title}
            aria-describedby={id}
            aria-checked={isOn}
            aria-busy={task.busy || setting?.state === "pending"}
            disabled={!canTap}
            onClick={() => send(!isOn)}
          >
            <span aria-hidden="true">{stateText}</span>
          </button>
        )}
      </div>
      {!isReadOnly && (
        <div class="ways-back">
          {isOn === undefined &&
            canTap &&
            [true, false].map((value) => (
              <button key={value} type="button" class="link" onClick={() => send(value)}>
                Switch {value ? "on" : "off"}
              </button>
            ))}
          {isByHand && isAutomatic && isOnline && !setting.until && (
            <button type="button" class="link" disabled={!isLive} onClick={() => send(setting.value, TWO_HOURS)}>
              <Icon name="clock" />
              For 2 hours
            </button>
          )}
          {isByHand && isAutomatic && (
            <button type="button" class="link" disabled={!isLive} onClick={() => send(null)}>
              <Icon name="undo" />
              Back to automatic
            </button>
          )}
        </div>
      )}
      {task.error && (
        <p class="error" role="alert">
          {capital(task.error)}
        </p>
      )}
    </div>
  );
}

function Decider({ setting: { source, state, by, until, value } }: { setting: Setting }) {
  if (state === "failed") return <span class="error">Could not be switched</span>;
  if (state === "pending") return <>Waiting to switch {value === true ? "on" : "off"}</>;

  return (
    <>
      {IN_PLAIN_WORDS[source]}
      {source === "interlock" && by && ` by ${by}`}
      {until === "next" && " until the next automatic change"}
      {until && until !== "next" && (
        <>
          {" "}
          until <Time time={until} isRough />
        </>
      )}
    </>
  );
}
