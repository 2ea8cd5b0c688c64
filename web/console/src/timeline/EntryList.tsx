// Entries of the timeline, newest first, under their days.

import { useState } from "preact/hooks";
import { asObject, own } from "../api/json";
import type { TimelineEntry } from "../api/types";
import { Badge, type Tone } from "../parts/Badge";
import { pageOf, Pager } from "../parts/Pager";
import { TwinLink } from "../parts/TwinLink";
import { formatAs } from "../text/times";
import { capital } from "../text/words";
import { describe } from "./describe";

const PAGE_SIZE = 50;

const ALARM_TONES: Record<string, Tone> = { active: "bad", cleared: "good" };
const OUTCOME_TONES: Record<string, Tone> = { failed: "bad", unknown: "warn" };

function badgeOf({ kind, detail }: TimelineEntry): [Tone, string] {
  const { online, state, outcome } = asObject(detail);

  if (kind === "presence") return online ? ["good", "Online"] : ["warn", "Offline"];
  const tone =
    typeof state === "string" ? own(ALARM_TONES, state) : typeof outcome === "string" && own(OUTCOME_TONES, outcome);
  return [tone || "plain", capital(kind)];
}

export function EntryList({ entries, namesTwins }: { entries: TimelineEntry[]; namesTwins: boolean }) {
  const [number, setNumber] = useState(1);
  const page = pageOf(entries, number, PAGE_SIZE);

  const days = new Map<string, TimelineEntry[]>();
  for (const entry of page.items) {
    const day = formatAs("day", Date.parse(entry.time));
    days.set(day, [...(days.get(day) ?? []), entry]);
  }

  return (
    <div class="stack tight">
      {[...days].map(([day, ofDay]) => (
        <div key={day} class="entries">
          <h3>{day}</h3>
          <ol>
            {ofDay.map((entry, index) => (
              <EntryLine key={index} entry={entry} namesTwin={namesTwins} />
            ))}
          </ol>
        </div>
      ))}
      <Pager page={page} onTurn={setNumber} />
    </div>
  );
}

function EntryLine({ entry, namesTwin }: { entry: TimelineEntry; namesTwin: boolean }) {
  const { time, twinId } = entry;
  const [tone, label] = badgeOf(entry);

  return (
    <li>
      <time dateTime={time}>{formatAs("second", Date.parse(time))}</time>
      <span>
        <Badge tone={tone}>{label}</Badge>
      </span>
      {namesTwin && <span class="twin">{twinId && <TwinLink id={twinId} />}</span>}
      <p>{describe(entry)}</p>
    </li>
  );
}
