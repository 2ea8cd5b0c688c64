// What the site's files with a draft would have done over stored history, beside what happened.

import { useState } from "preact/hooks";
import type { Replay } from "../api/types";
import { SimulatedNote } from "../history/notes";
import { Badge, type Tone } from "../parts/Badge";
import { Callout } from "../parts/Callout";
import { Disclosure } from "../parts/Disclosure";
import { pageOf, Pager } from "../parts/Pager";
import { Time } from "../parts/Time";
import { TwinLink } from "../parts/TwinLink";
import { capital, count } from "../text/words";

const PAGE_SIZE = 10;

const SIDES: Record<Replay["entries"][number]["in"], [Tone, string]> = {
  replay: ["warn", "New"],
  history: ["bad", "No longer"],
  both: ["plain", "As it was"],
};

export function ReplayView({ replay }: { replay: Replay }) {
  const { from, to, readings, differences, totals, entries, entriesLeftOut, caveats } = replay;

  return (
    <div class="stack tight" role="group" aria-label="Result of the replay">
      <Callout tone={differences ? "warn" : "good"}>
        <strong>
          {differences ? `${count(differences, "difference")} from what happened.` : "The same as what happened."}
        </strong>{" "}
        Replayed {count(readings, "reading")}, from <Time time={from} isRough /> to <Time time={to} isRough />.
      </Callout>
      <SimulatedNote from={Date.parse(from)} />
      <Totals totals={totals} />
      {entries.length > 0 && (
        <Disclosure summary="Each write, action and alarm">
          <Entries entries={entries} />
          {entriesLeftOut > 0 && <p class="hint">{entriesLeftOut.toLocaleString()} more are left out.</p>}
        </Disclosure>
      )}
      {caveats.map(({ text }, index) => (
        <p key={index} class="hint">
          {capital(text)}
        </p>
      ))}
    </div>
  );
}

function Totals({ totals }: Pick<Replay, "totals">) {
  const [number, setNumber] = useState(1);
  const page = pageOf(totals, number, PAGE_SIZE);

  return (
    <div class="entries stack tight">
      <ul aria-label="Totals">
        {page.items.map(({ kind, twinId, name, would, happened, same, certain, text }) => {
          const differs = would !== happened || would !== same;
          return (
            <li key={`${kind} ${twinId} ${name}`}>
              <span>
                <Badge tone={differs ? "warn" : "plain"}>{differs ? "Differs" : "Same"}</Badge>
              </span>
              <p>
                {capital(text)}.{!certain && <span class="muted"> This is not certain.</span>}
              </p>
            </li>
          );
        })}
      </ul>
      <Pager page={page} onTurn={setNumber} />
    </div>
  );
}

function Entries({ entries }: Pick<Replay, "entries">) {
  const [number, setNumber] = useState(1);
  const page = pageOf(entries, number, PAGE_SIZE);

  return (
    <div class="entries stack tight">
      <ol aria-label="Oldest first">
        {page.items.map(({ time, twinId, text, in: side }, index) => (
          <li key={index}>
            <Time time={time} />
            <span>
              <Badge tone={SIDES[side][0]}>{SIDES[side][1]}</Badge>
            </span>
            <span class="twin">
              <TwinLink id={twinId} />
            </span>
            <p>{capital(text)}</p>
          </li>
        ))}
      </ol>
      <Pager page={page} onTurn={setNumber} />
    </div>
  );
}
