import type { Schedule } from "../api/types";
import { Badge } from "../parts/Badge";
import { Card } from "../parts/Card";
import { Time } from "../parts/Time";

export function SchedulesCard({ schedules }: { schedules: Schedule[] }) {
  if (!schedules.length) return null;
  return (
    <Card title="Schedules">
      <ul class="roll">
        {schedules.map(({ name, on, nextChange }) => (
          <li key={name}>
            <span>
              {name}{" "}
              {nextChange && (
                <span class="muted">
                  until <Time time={nextChange} />
                </span>
              )}
            </span>
            {on === null ? (
              <Badge tone="warn">Not known</Badge>
            ) : (
              <Badge tone={on ? "good" : "plain"}>{on ? "On" : "Off"}</Badge>
            )}
          </li>
        ))}
      </ul>
    </Card>
  );
}
