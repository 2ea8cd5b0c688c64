// Why a property has its value: the layers that want one, and their conditions as they stand now.

import { useCallback } from "preact/hooks";
import type { Json } from "../api/json";
import { get } from "../api/routes";
import type { Formula, Layer, Schema } from "../api/types";
import { Badge } from "../parts/Badge";
import { type Fact, Facts } from "../parts/Facts";
import { usePolled } from "../state/requests";
import { formatValue } from "../text/values";
import { capital } from "../text/words";
import { originFacts, SOURCES } from "./origin";

const POLL_MS = 2000;

export const askWhy = (id: string, property: string) =>
  get("/api/v1/twins/{id}/why/{property}", { path: { id, property } });

export function Why({ id, name, schema }: { id: string; name: string; schema?: Schema }) {
  const { data, error } = usePolled(
    useCallback(() => askWhy(id, name), [id, name]),
    POLL_MS,
  );

  if (error) return <p class="error">{capital(error)}</p>;
  if (!data) return <p class="hint">Loading…</p>;
  if (data.formula) return <FormulaView formula={data.formula} />;
  if (!data.layers.length) return <p class="hint">No rule, control or override wants a value of it.</p>;
  return (
    <ol class="layers" aria-label="Layers, from the top">
      {data.layers.map((layer, index) => (
        <LayerView key={index} layer={layer} schema={schema} />
      ))}
    </ol>
  );
}

function LayerView({ layer, schema }: { layer: Layer; schema?: Schema }) {
  const { source, value, wins, on, place, priority, changesIn, formulas } = layer;
  const isControl = source === "control" || source === "interlock";
  const facts: Fact[] = [
    ["State", isControl && (on === undefined ? "not known" : on ? "on" : "off")],
    ...originFacts(layer),
    ["Changes in", changesIn],
    ["Priority", priority !== 0 && priority],
    ["File", place],
  ];

  return (
    <li>
      <div class="what">
        <strong>{SOURCES[source]}</strong>
        <span>{value === null ? "wants nothing now" : formatValue(value, schema)}</span>
        {value !== null && <Badge tone={wins ? "good" : "plain"}>{wins ? "Wins" : "Loses"}</Badge>}
      </div>
      <Facts layout="inline" facts={facts} />
      <Formulas formulas={formulas} />
    </li>
  );
}

/** As an expression would spell it. */
function resultOf(value: Json, why?: string): string {
  if (why !== undefined) return `not known (${why})`;
  return typeof value === "number" ? formatValue(value) : JSON.stringify(value);
}

/** An input that several of them read is told once. */
export function Formulas({ formulas }: { formulas: Formula[] }) {
  const told = new Set<string>();

  return formulas.map((formula, index) => {
    const inputs = formula.inputs.filter(({ name }) => !told.has(name));
    for (const { name } of inputs) told.add(name);
    return <FormulaView key={index} formula={{ ...formula, inputs }} />;
  });
}

function FormulaView({ formula: { role, expression, result, why, inputs } }: { formula: Formula }) {
  return (
    <div class="formula">
      <p>
        <code>
          {role}: {expression}
        </code>{" "}
        is <strong>{resultOf(result, why)}</strong>
      </p>
      <ul>
        {inputs.map((input, index) => (
          <li key={index}>
            <code>{input.name}</code> is {resultOf(input.value, input.why)}
          </li>
        ))}
      </ul>
    </div>
  );
}
