// Notices, exports and servers: each has a name, a type, some figures and perhaps a problem.

import type { Export, NotifyTarget, Server } from "../api/types";
import { Badge } from "../parts/Badge";
import { Card } from "../parts/Card";
import { type Fact, Facts } from "../parts/Facts";
import { Time } from "../parts/Time";
import { capital } from "../text/words";

export const factsOfTarget = ({ queued, delivered, dropped }: NotifyTarget): Fact[] => [
  ["Waiting", queued],
  ["Delivered", delivered],
  ["Dropped", dropped],
];

export const factsOfExport = ({ sent, sentUntil, refused, lastRefusal, lostUntil }: Export): Fact[] => [
  ["Sent", sent.toLocaleString()],
  ["Up to", sentUntil && <Time time={sentUntil} />],
  ["Refused", refused > 0 && refused.toLocaleString()],
  ["Last refusal", lastRefusal],
  ["Lost before", lostUntil && <Time time={lostUntil} />],
];

export const factsOfServer = (server: Server): Fact[] => [
  ["Address", server.address],
  ["Writes", server.allowsWrites ? "allowed" : "refused"],
  ["Clients", server.clients],
  ["Turned away", server.refusedClients > 0 && server.refusedClients.toLocaleString()],
  ["Requests", server.requests.toLocaleString()],
  ["Errors", server.errors > 0 && server.errors.toLocaleString()],
  ["Last error", server.lastError],
];

interface Props<T> {
  title: string;
  services?: T[];
  factsOf: (service: T) => Fact[];
}

export function ServicesCard<T extends NotifyTarget | Export | Server>({ title, services, factsOf }: Props<T>) {
  if (!services?.length) return null;

  return (
    <Card title={title}>
      <ul class="divided">
        {services.map((service) => (
          <li key={service.name}>
            <div class="what">
              <strong>{service.name}</strong>
              <span class="muted">{service.type}</span>
              {service.problem && <Badge tone="bad">Failing</Badge>}
            </div>
            <Facts layout="inline" facts={factsOf(service)} />
            {service.problem && <p class="error">{capital(service.problem)}</p>}
          </li>
        ))}
      </ul>
    </Card>
  );
}
