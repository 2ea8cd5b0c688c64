import { useCallback, useState } from "preact/hooks";
import { get, remove } from "../api/routes";
import type { Override } from "../api/types";
import { Badge } from "../parts/Badge";
import { Callout } from "../parts/Callout";
import { ConfirmButton } from "../parts/ConfirmButton";
import { Facts } from "../parts/Facts";
import { PageTitle } from "../parts/PageTitle";
import { pageOf, Pager } from "../parts/Pager";
import { TwinLink } from "../parts/TwinLink";
import { usePolled, useTask } from "../state/requests";
import { descriptors } from "../state/site";
import { twins } from "../state/twins";
import { formatValue } from "../text/values";
import { count } from "../text/words";
import { descriptorsOf, labelOf, schemaIn } from "../twin/facts";
import { originFacts } from "../twin/origin";

const POLL_MS = 2000;
const PAGE_SIZE = 25;

function byTwin(overrides: Override[]): [id: string, overrides: Override[]][] {
  const groups = new Map<string, Override[]>();
  for (const each of overrides) groups.set(each.twinId, [...(groups.get(each.twinId) ?? []), each]);
  return [...groups];
}

export function OverridesPage() {
  const { data, error } = usePolled(
    useCallback(() => get("/api/v1/overrides"), []),
    POLL_MS,
  );
  const [number, setNumber] = useState(1);
  const clearing = useTask<Override[]>();

  const clear = (twin?: string) => clearing.start(() => remove("/api/v1/overrides", { query: { twin } }));
  const page = pageOf(byTwin(data ?? []), number, PAGE_SIZE);

  return (
    <div class="stack">
      <div class="heading">
        <PageTitle>Overrides</PageTitle>
        {!!data?.length && (
          <ConfirmButton
            label="Clear all"
            question={`End ${count(data.length, "override")}? The values of controls and rules are then written.`}
            isBusy={clearing.busy}
            onConfirm={() => clear()}
          />
        )}
      </div>
      {error && <Callout tone="bad">{error}</Callout>}
      {clearing.error && <Callout tone="bad">{clearing.error}</Callout>}
      {clearing.data && <Callout tone="good">Ended {count(clearing.data.length, "override")}.</Callout>}
      {data?.length === 0 && <p class="card empty">No operator, app or handler has set a value.</p>}
      {page.total > 0 && (
        <div class="card divided">
          {page.items.map(([id, overrides]) => (
            <section key={id} class="overrides" aria-label={id}>
              <div class="heading">
                <h2>
                  <TwinLink id={id} />
                </h2>
                <ConfirmButton
                  label="Clear"
                  question={`End ${count(overrides.length, "override")} of ${id}?`}
                  isBusy={clearing.busy}
                  onConfirm={() => clear(id)}
                />
              </div>
              <ul class="stack tight">
                {overrides.map((override) => (
                  <OverrideView key={`${override.descriptor} ${override.key}`} override={override} />
                ))}
              </ul>
            </section>
          ))}
        </div>
      )}
      <Pager page={page} onTurn={setNumber} />
    </div>
  );
}

function OverrideView({ override }: { override: Override }) {
  const { twinId, key, value, source, inUse } = override;
  // A twin that has the id now is not the one that this was set on.
  const twin = inUse ? twins.get(twinId) : undefined;
  const schema = twin && schemaIn(descriptorsOf(twin, descriptors.value), key);

  return (
    <li>
      <div class="what">
        <strong title={key}>{labelOf(twin, key, schema)}</strong>
        <span>{formatValue(value, schema)}</span>
        {!inUse && <Badge tone="warn">Not in use</Badge>}
      </div>
      <Facts layout="inline" facts={[["Source", source], ...originFacts(override)]} />
      {!inUse && <p class="hint">The twin that it was set on is gone, so it is written nowhere.</p>}
    </li>
  );
}
