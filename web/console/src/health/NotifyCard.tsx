import type { NotifyTarget } from "../api/types";
import { Badge } from "../parts/Badge";
import { Card } from "../parts/Card";
import { Facts } from "../parts/Facts";
import { capital } from "../text/words";

export function NotifyCard({ targets }: { targets: NotifyTarget[] }) {
  if (!targets.length) return null;
  return (
    <Card title="Notices">
      <ul class="divided">
        {targets.map(({ name, type, problem, queued, delivered, dropped }) => (
          <li key={name}>
            <div class="what">
              <strong>{name}</strong>
              <span class="muted">{type}</span>
              {problem && <Badge tone="bad">Failing</Badge>}
            </div>
            <Facts
              layout="inline"
              facts={[
                ["Waiting", queued],
                ["Delivered", delivered],
                ["Dropped", dropped],
              ]}
            />
            {problem && <p class="error">{capital(problem)}</p>}
          </li>
        ))}
      </ul>
    </Card>
  );
}
