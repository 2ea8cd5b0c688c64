// Each schedule as a week of bars, by the site's clock.

import { useCallback, useState } from "preact/hooks";
import { get } from "../api/routes";
import type { Schedule, ScheduleWeek } from "../api/types";
import { Badge } from "../parts/Badge";
import { Card } from "../parts/Card";
import { IconButton } from "../parts/IconButton";
import { Time } from "../parts/Time";
import { clock } from "../state/clock";
import { usePolled } from "../state/requests";
import { status } from "../state/site";
import { useStore } from "../state/store";
import { DAY, isoText, localText } from "../text/times";
import { capital } from "../text/words";

const POLL_MS = 10_000;
const HOURS = ["00", "06", "12", "18", "24"];

// A date with no time is read as UTC.
const dayName = new Intl.DateTimeFormat(undefined, { weekday: "short", day: "numeric", timeZone: "UTC" });
const dateName = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short", timeZone: "UTC" });

/** How far into the day a time such as 06:00:00 is. */
const percentOf = (time: string) => (100 * time.split(":").reduce((sum, part) => 60 * sum + Number(part), 0)) / 86_400;

export function SchedulesCard({ states }: { states: Schedule[] }) {
  const [weeksAhead, setWeeksAhead] = useState(0);
  const now = useStore(clock);

  // Without a zone, a site's schedules go by UTC.
  const hasZone = !!useStore(status)?.timeZone;
  const [today = "", time = ""] = (hasZone ? localText(now) : isoText(now)).slice(0, 19).split("T");
  const first = Date.parse(today) + 7 * DAY * weeksAhead;

  const { data, error } = usePolled(
    useCallback(() => get("/api/v1/schedules", { query: { from: isoText(first).slice(0, 10) } }), [first]),
    POLL_MS,
  );

  const tools = (
    <div class="stepper">
      <IconButton icon="left" label="The week before" onClick={() => setWeeksAhead(weeksAhead - 1)} />
      <span role="status">{dateName.formatRange(first, first + 6 * DAY)}</span>
      <IconButton icon="right" label="The week after" onClick={() => setWeeksAhead(weeksAhead + 1)} />
    </div>
  );
  return (
    <Card title="Schedules" tools={tools}>
      {error && <p class="error">{capital(error)}</p>}
      {!hasZone && <p class="hint">The site names no time zone, so the hours of the weeks are in UTC.</p>}
      <div class="weeks">
        {data?.map((week) => (
          <Week key={week.name} {...{ week, today, time }} state={states.find(({ name }) => name === week.name)} />
        ))}
      </div>
    </Card>
  );
}

function Week({ week, state, today, time }: { week: ScheduleWeek; state?: Schedule; today: string; time: string }) {
  const { on = null, nextChange } = state ?? {};

  return (
    <div class="week" role="group" aria-label={week.name}>
      <div class="what">
        <h3>{week.name}</h3>
        <Badge tone={on === null ? "warn" : on ? "good" : "plain"}>
          {on === null ? "Not known" : on ? "On" : "Off"}
        </Badge>
        {nextChange && (
          <span class="hint">
            until <Time time={nextChange} isRough />
          </span>
        )}
      </div>
      <ol>
        {week.days.map(({ date, periods }) => (
          <li key={date} aria-current={date === today ? "date" : undefined}>
            <span>{dayName.format(Date.parse(date))}</span>
            <span class="day" aria-hidden="true">
              {periods.map(({ from, to }) => (
                <span key={from} style={{ left: `${percentOf(from)}%`, right: `${100 - percentOf(to)}%` }} />
              ))}
              {date === today && <span class="now" style={{ left: `${percentOf(time)}%` }} />}
            </span>
            <span class="hours">
              {periods.map(({ from, to }) => (
                <span key={from}>{`${from.slice(0, 5)}–${to.slice(0, 5)} `}</span>
              ))}
              {!periods.length && "Off all day"}
            </span>
          </li>
        ))}
      </ol>
      <div class="scale" aria-hidden="true">
        {HOURS.map((hour) => (
          <span key={hour}>{hour}</span>
        ))}
      </div>
    </div>
  );
}
