import { useCallback, useState } from "preact/hooks";
import { get } from "../api/routes";
import type { LogLine } from "../api/types";
import { HistoryHeading } from "../history/notes";
import { Badge, type Tone } from "../parts/Badge";
import { Callout } from "../parts/Callout";
import { Card } from "../parts/Card";
import { CopyButton } from "../parts/CopyButton";
import { pageOf, Pager } from "../parts/Pager";
import { matcher, SearchBox } from "../parts/SearchBox";
import { Segments } from "../parts/Segments";
import { Time } from "../parts/Time";
import { usePolled } from "../state/requests";
import { capital } from "../text/words";

const POLL_MS = 3000;
const PAGE_SIZE = 50;

const TONES: Record<LogLine["level"], Tone> = { error: "bad", warning: "warn", info: "plain" };
const LEVELS = [
  [false, "All"],
  [true, "Warnings and errors"],
] as const;

export function LogPage() {
  const { data, error } = usePolled(
    useCallback(() => get("/api/v1/log"), []),
    POLL_MS,
  );
  const [search, setSearch] = useState("");
  const [isGraveOnly, setGraveOnly] = useState(false);
  const [number, setNumber] = useState(1);

  const isFound = matcher(search);
  const found =
    data?.filter(({ level, text }) => !(isGraveOnly && level === "info") && isFound(text.toLowerCase())) ?? [];
  const page = pageOf(found, number, PAGE_SIZE);
  const asText = found.map(({ time, level, text }) => `${time} ${level} ${text}\n`).reverse();

  return (
    <div class="stack">
      <HistoryHeading />
      <div class="filters" role="search">
        <SearchBox label="Search the log" value={search} onInput={setSearch} />
        <Segments<boolean> label="Level" options={LEVELS} value={isGraveOnly} onPick={setGraveOnly} />
      </div>
      {error && <Callout tone="bad">{capital(error)}</Callout>}
      <Card title="Recent log" tools={found.length > 0 && <CopyButton text={asText.join("")} label="Copy" />}>
        <div class="stack tight entries log">
          <p class="hint">The last lines since the gateway started, newest first.</p>
          {!found.length && <p class="empty">{data ? "No line matches." : "Loading…"}</p>}
          <ol>
            {page.items.map(({ time, level, text }, index) => (
              <li key={index}>
                <Time time={time} />
                <span>
                  <Badge tone={TONES[level]}>{capital(level)}</Badge>
                </span>
                <p class="code">{text}</p>
              </li>
            ))}
          </ol>
          <Pager page={page} onTurn={setNumber} />
        </div>
      </Card>
    </div>
  );
}
