import type { PlannedValue } from "../api/types";
import { Badge, type Tone } from "../parts/Badge";
import { formatValue } from "../text/values";

interface Props {
  planned: Omit<PlannedValue, "from"> & Partial<PlannedValue>;
  tone: Tone;
  verb: string;
  /** Only where its place does not tell the twin. */
  twinId?: string | null;
}

export function PlannedLine({ planned, tone, verb, twinId }: Props) {
  const { key, from = null, to, why, by, after, action } = planned;
  const notes = [by && `by ${by}`, after && `after ${after}`, why].filter(Boolean);

  return (
    <div class="what">
      <Badge tone={tone}>{action && verb === "Write" ? "Run" : verb}</Badge>
      {twinId && <strong>{twinId}</strong>}
      <code>{key}</code>
      <span>
        {verb !== "Keep" && from !== null && `${formatValue(from)} → `}
        {formatValue(to)}
      </span>
      {notes.length > 0 && <span class="muted">{notes.join(", ")}</span>}
    </div>
  );
}
