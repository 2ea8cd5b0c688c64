import { useRef, useState } from "preact/hooks";
import { post, remove } from "../api/routes";
import { useIsLive, useTask } from "../state/requests";
import { capital } from "../text/words";

const ROUTE = "/api/v1/twins/{id}/alarms/{name}/shelve";
const TIMES = [
  ["30m", "30 minutes"],
  ["2h", "2 hours"],
  ["1d", "1 day"],
  ["7d", "7 days"],
] as const;

/** Silences an alarm for a time, or ends that. The alarm need not stand. */
export function Shelve({ twinId, name, isShelved }: { twinId: string; name: string; isShelved: boolean }) {
  const isLive = useIsLive();
  const [isAsking, setAsking] = useState(false);
  const button = useRef<HTMLButtonElement>(null);
  const task = useTask();
  const path = { id: twinId, name };

  const close = () => {
    setAsking(false);
    button.current?.focus();
  };
  const shelve = (time: string) => {
    close();
    task.start(() => post(ROUTE, undefined, { path, query: { for: time } }));
  };
  const press = () => (isShelved ? task.start(() => remove(ROUTE, { path })) : setAsking(!isAsking));

  return (
    <>
      <button
        ref={button}
        type="button"
        disabled={!isLive}
        aria-busy={task.busy}
        aria-expanded={isShelved ? undefined : isAsking}
        onClick={press}
      >
        {isShelved ? "Unshelve" : "Shelve"}
      </button>
      {isAsking && !isShelved && (
        <div
          class="row shelving"
          role="group"
          aria-label="Shelve for"
          onKeyDown={(event) => event.key === "Escape" && close()}
        >
          <p class="hint">Send no notices of this alarm for</p>
          {TIMES.map(([time, text]) => (
            <button key={time} type="button" disabled={!isLive} onClick={() => shelve(time)}>
              {text}
            </button>
          ))}
        </div>
      )}
      {task.error && <p class="error">{capital(task.error)}</p>}
    </>
  );
}
