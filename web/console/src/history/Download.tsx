// The plotted series as one CSV file.

import { useState } from "preact/hooks";
import { send } from "../api/http";
import { urlOf } from "../api/routes";
import { Card } from "../parts/Card";
import { Icon } from "../parts/Icon";
import { gatewayNow } from "../state/clock";
import { useIsLive, useTask } from "../state/requests";
import { status } from "../state/site";
import { isoText, localDate, MINUTE } from "../text/times";
import { capital } from "../text/words";
import { type Range, type Span, spanOf } from "./range";
import type { Series } from "./series";
import { hasChangesFrom } from "./tracks";

const DEADLINE_MS = 2 * MINUTE;

const NEW_LINE = "\r\n";
/** By it, a spreadsheet knows that the file is UTF-8. */
const BYTE_ORDER_MARK = "\ufeff";

const ROWS = [
  ["", "Each change"],
  ["15m", "Each quarter of an hour"],
  ["1h", "Each hour"],
  ["1d", "Each day"],
] as const;

const FORMATS = {
  point: { text: "4.5 between commas", separator: "comma", decimal: "point" },
  comma: { text: "4,5 between semicolons", separator: "semicolon", decimal: "comma" },
  tab: { text: "4.5 between tabs", separator: "tab", decimal: "point" },
};
type Format = keyof typeof FORMATS;

/** A spreadsheet reads numbers as the browser beside it writes them. */
const usualFormat = (): Format => ((1.5).toLocaleString().includes(",") ? "comma" : "point");

async function csvOf(series: Series[], { from, to }: Span, every: string, format: Format): Promise<Blob> {
  const { separator, decimal } = FORMATS[format];
  const common = { format: "csv", times: "local", separator, decimal, from: isoText(from), to: isoText(to) };

  const tables: string[] = [];
  for (const { twinId, name } of series) {
    const query = { ...common, twin: twinId, name, every: every || undefined };
    const response = await send(urlOf("/api/v1/history", { query }), { signal: AbortSignal.timeout(DEADLINE_MS) });
    tables.push(await response.text());
  }

  return new Blob([BYTE_ORDER_MARK, ...joined(tables)], { type: "text/csv" });
}

/** Under one header. A counter's periods have further columns, which the other rows then get as empty ones. */
function joined(tables: string[]): string[] {
  const headerOf = (table: string) => table.slice(0, table.indexOf(NEW_LINE));
  const widest = tables.map(headerOf).reduce((a, b) => (b.length > a.length ? b : a));

  const bodies = tables.map((table) => {
    const header = headerOf(table);
    const padding = widest.slice(header.length).replace(/\w/g, "");
    return table.slice(header.length + NEW_LINE.length).replaceAll(NEW_LINE, padding + NEW_LINE);
  });
  return [widest, NEW_LINE, ...bodies];
}

function save(file: Blob, name: string): void {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(file);
  link.download = name;

  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), MINUTE);
}

export function Download({ series, range }: { series: Series[]; range: Range }) {
  const [every, setEvery] = useState("");
  const [format, setFormat] = useState(usualFormat);
  const [isLive, task] = [useIsLive(), useTask<void>()];

  const submit = (event: Event) => {
    event.preventDefault();
    const span = spanOf(range, gatewayNow());
    const isSimulated = span.from < Date.parse(status.value?.history?.simulatedUntil ?? "");
    const name = [status.value?.gateway, isSimulated && "simulated", localDate(span.from), "to", localDate(span.to)];

    task.start(async () => save(await csvOf(series, span, every, format), `${name.filter(Boolean).join("-")}.csv`));
  };
  const lacksChanges = !every && !hasChangesFrom(spanOf(range, gatewayNow()).from);

  return (
    <Card title="Download">
      <form class="fields" onSubmit={submit}>
        <label>
          A row for
          <select value={every} onChange={(event) => setEvery(event.currentTarget.value)}>
            {ROWS.map(([value, text]) => (
              <option key={value} value={value}>
                {text}
              </option>
            ))}
          </select>
        </label>
        <label>
          Numbers as
          <select value={format} onChange={(event) => setFormat(event.currentTarget.value as Format)}>
            {Object.entries(FORMATS).map(([value, { text }]) => (
              <option key={value} value={value}>
                {text}
              </option>
            ))}
          </select>
        </label>
        <button disabled={!isLive} aria-busy={task.busy}>
          <Icon name="download" />
          Download CSV
        </button>
        {lacksChanges && (
          <p class="hint">Single changes are not kept that far back. Choose a period to get all of it.</p>
        )}
        {task.error && (
          <p class="error" role="alert">
            {capital(task.error)}
          </p>
        )}
      </form>
    </Card>
  );
}
