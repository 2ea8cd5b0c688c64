import { clock } from "../state/clock";
import { useStore } from "../state/store";
import { foreignZone, formatAge, formatMinute, formatTime } from "../text/times";

export function Time({ time, isRough }: { time: string; isRough?: boolean }) {
  return (
    <time dateTime={time} title={time}>
      {(isRough ? formatMinute : formatTime)(Date.parse(time), clock.value)}
    </time>
  );
}

export function Age({ time }: { time: string }) {
  return (
    <time dateTime={time} title={time}>
      {formatAge(useStore(clock) - Date.parse(time))}
    </time>
  );
}

/** For someone who looks at the site from another time zone. */
export function ZoneNote() {
  const zone = foreignZone(clock.value);
  return zone ? <p class="hint zone">Times are those at the site, in {zone}.</p> : null;
}
