import type { Status } from "../api/types";
import { Badge } from "../parts/Badge";
import { Card } from "../parts/Card";
import { type Fact, Facts } from "../parts/Facts";
import { Time } from "../parts/Time";
import { capital } from "../text/words";

/** In powers of ten, as `max_size` usually is. */
const megabytes = (bytes: number) =>
  `${(bytes / 1e6).toLocaleString(undefined, { maximumSignificantDigits: 3 })}\u00a0MB`;

export function StorageCard({ history }: { history: NonNullable<Status["history"]> }) {
  const { bytes, maxBytes, since, rawSince, simulatedUntil, problem } = history;
  const facts: Fact[] = [
    ["Size", `${megabytes(bytes)} of at most ${megabytes(maxBytes)}`],
    ["Begins", since && <Time time={since} isRough />],
    ["In full since", rawSince && <Time time={rawSince} isRough />],
    ["Simulated until", simulatedUntil && <Time time={simulatedUntil} isRough />],
  ];

  return (
    <Card title="Stored history" tools={problem && <Badge tone="bad">Problem</Badge>}>
      {problem && <p class="error">{capital(problem)}</p>}
      <Facts facts={facts} />
    </Card>
  );
}
