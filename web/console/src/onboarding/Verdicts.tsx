import { useCallback } from "preact/hooks";
import { post } from "../api/routes";
import type { Identity, Verdict } from "../api/types";
import { Badge } from "../parts/Badge";
import { Disclosure } from "../parts/Disclosure";
import { usePolled } from "../state/requests";
import { count } from "../text/words";

/** The rules change when someone saves a file. */
const POLL_MS = 5000;

const isAside = ({ place, outcome }: Verdict) => outcome === "mismatched" && !place.startsWith("rules/");

/** What each rule makes of an identity. */
export function Verdicts({ identity }: { identity: Identity }) {
  // Each poll of the sightings makes a new object; only a change of its content should ask again.
  const text = JSON.stringify(identity);
  const explain = useCallback(() => post("/api/v1/explain", JSON.parse(text) as Identity), [text]);
  const { data, error } = usePolled(explain, POLL_MS);
  if (!data) return <p class="muted">{error ?? "Loading…"}</p>;
  const [near, library] = [data.rules.filter((verdict) => !isAside(verdict)), data.rules.filter(isAside)];
  return (
    <div class="indented">
      {near.length ? <List verdicts={near} /> : <p class="muted">The site has no rules of its own.</p>}
      {library.length > 0 && (
        <Disclosure summary={`No match in ${count(library.length, "library rule")}`}>
          <List verdicts={library} />
        </Disclosure>
      )}
    </div>
  );
}

function List({ verdicts }: { verdicts: Verdict[] }) {
  return (
    <ul class="verdicts">
      {verdicts.map(({ name, place, priority, outcome, reasons }) => (
        <li key={`${place} ${name}`}>
          <div class="what">
            <strong>{name}</strong>
            <span class="muted">{priority ? `${place}, priority ${priority}` : place}</span>
            {outcome !== "mismatched" && (
              <Badge tone={outcome === "won" ? "good" : "warn"}>{outcome === "won" ? "Wins" : "Outranked"}</Badge>
            )}
          </div>
          {reasons.map((reason) => (
            <p key={reason}>{reason}</p>
          ))}
        </li>
      ))}
    </ul>
  );
}
