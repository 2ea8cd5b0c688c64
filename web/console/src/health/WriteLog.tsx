import { useCallback, useState } from "preact/hooks";
import { own } from "../api/json";
import { get } from "../api/routes";
import type { Write } from "../api/types";
import { Badge, type Tone } from "../parts/Badge";
import { Card } from "../parts/Card";
import { ColumnHeads } from "../parts/ColumnHeads";
import { pageOf, Pager } from "../parts/Pager";
import { Payload } from "../parts/Payload";
import { matcher, SearchBox } from "../parts/SearchBox";
import { Time } from "../parts/Time";
import { TwinLink } from "../parts/TwinLink";
import { usePolled } from "../state/requests";
import { descriptors } from "../state/site";
import { twins } from "../state/twins";
import { formatValue } from "../text/values";
import { capital, titleOf } from "../text/words";
import { descriptorsOf, labelOf, nameOf, schemaIn } from "../twin/facts";

const RECENT = { limit: 250, pollMs: 2000 };
/** As many as the gateway keeps. */
const ALL = { limit: 5000, pollMs: 15_000 };

const TONES: Record<Write["outcome"], Tone> = { pending: "plain", done: "good", failed: "bad", unknown: "warn" };

function textOf({ twinId, kind, key, by, outcome, error }: Write): string {
  const twin = twins.get(twinId);
  return [twinId, twin && nameOf(twin), kind, key, labelOf(twin, key), by, outcome, error].join(" ").toLowerCase();
}

/** The writes to one twin's hardware, or to all. */
export function WriteLog({ twinId }: { twinId?: string }) {
  const [{ limit, pollMs }, setReach] = useState(RECENT);
  const load = useCallback(() => get("/api/v1/writes", { query: { twin: twinId, limit } }), [twinId, limit]);
  const { data, error } = usePolled(load, pollMs);
  const [search, setSearch] = useState("");
  const [number, setNumber] = useState(1);
  const isFound = matcher(search);
  const page = pageOf(data?.filter((write) => !search || isFound(textOf(write))) ?? [], number, twinId ? 5 : 25);
  const find = (text: string) => {
    setSearch(text);
    setNumber(1);
  };
  const columns = ["When", ...(twinId ? [] : ["Twin"]), "What", "By", "Result"];
  return (
    <Card
      title="Writes to hardware"
      tools={!twinId && <SearchBox label="Search the writes" value={search} onInput={find} />}
    >
      {page.total > 0 ? (
        <table class="folding writes">
          <ColumnHeads names={columns} />
          <tbody>
            {page.items.map((write, index) => (
              <tr key={index}>
                <td class="when">
                  <Time time={write.time} />
                </td>
                {!twinId && (
                  <td>
                    <TwinLink id={write.twinId} />
                  </td>
                )}
                <td>
                  <What write={write} />
                </td>
                <td class="muted">{capital(write.by)}</td>
                <td class="beside">
                  <Badge tone={TONES[write.outcome]}>{capital(write.outcome)}</Badge>
                  {write.repeats > 0 && <small>and {write.repeats.toLocaleString()} more like it</small>}
                  {write.error && <small class="error">{capital(write.error)}</small>}
                  {write.outcome === "unknown" && <small>The device may have taken it.</small>}
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      ) : (
        <p class="muted">
          {data ? (search ? "No write matches." : "Nothing has been written.") : (error ?? "Loading…")}
        </p>
      )}
      <Pager page={page} onTurn={setNumber} />
      {data?.length === RECENT.limit && limit === RECENT.limit && (
        <button type="button" class="link" onClick={() => setReach(ALL)}>
          Load older writes
        </button>
      )}
    </Card>
  );
}

function What({ write: { twinId, kind, key, from, to } }: { write: Write }) {
  const twin = twins.get(twinId);
  const described = twin ? descriptorsOf(twin, descriptors.value) : [];
  if (kind === "setting") {
    const schema = schemaIn(described, key);
    return (
      <div class="what">
        <strong title={key}>{labelOf(twin, key, schema)}</strong>
        <span>
          {from !== null && <span class="muted">{formatValue(from, schema)} </span>}→ {formatValue(to, schema)}
        </span>
      </div>
    );
  }
  const action = described.map(({ actions }) => own(actions, key)).find(Boolean);
  return (
    <div class="what">
      <strong title={key}>{kind === "raw" ? "Raw channel" : `Run ${titleOf(key, action)}`}</strong>
      <Payload value={to} fields={action?.params} />
    </div>
  );
}
