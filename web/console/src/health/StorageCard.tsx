import type { Status } from "../api/types";
import { Badge } from "../parts/Badge";
import { Card } from "../parts/Card";
import { type Fact, Facts } from "../parts/Facts";
import { Time } from "../parts/Time";
import { formatBytes } from "../text/values";
import { capital } from "../text/words";

export function StorageCard({ history }: { history: NonNullable<Status["history"]> }) {
  const { bytes, maxBytes, since, rawSince, simulatedUntil, problem } = history;
  const facts: Fact[] = [
    ["Size", `${formatBytes(bytes)} of at most ${formatBytes(maxBytes)}`],
    ["Begins", since && <Time time={since} isRough />],
    ["Each change since", rawSince && <Time time={rawSince} isRough />],
    ["Simulated until", simulatedUntil && <Time time={simulatedUntil} isRough />],
  ];

  return (
    <Card title="Stored history" tools={problem && <Badge tone="bad">Problem</Badge>}>
      {problem && <p class="error">{capital(problem)}</p>}
      <Facts facts={facts} />
    </Card>
  );
}
