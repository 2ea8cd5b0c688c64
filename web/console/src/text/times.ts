// Times are shown by the site's clock, on which its schedules and its days go.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["min", 60],
] as const;

const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" } as const;
const DATE = { month: "short", day: "numeric" } as const;

function formatsFor(timeZone?: string) {
  const format = (options: Intl.DateTimeFormatOptions, locale?: string) =>
    new Intl.DateTimeFormat(locale, { ...options, timeZone });

  return {
    second: format({ ...CLOCK, second: "2-digit" }),
    minute: format(CLOCK),
    dateSecond: format({ ...DATE, ...CLOCK, second: "2-digit" }),
    dateMinute: format({ ...DATE, ...CLOCK }),
    yearSecond: format({ year: "numeric", ...DATE, ...CLOCK, second: "2-digit" }),
    yearMinute: format({ year: "numeric", ...DATE, ...CLOCK }),
    date: format(DATE),
    month: format({ month: "short", year: "numeric" }),
    day: format({ weekday: "long", day: "numeric", month: "long", year: "numeric" }),
    fields: format({ year: "numeric", month: "2-digit", day: "2-digit", ...CLOCK, second: "2-digit" }, "en-GB"),
  };
}

let zone: string | undefined;
let formats = formatsFor();

/** The browser's own serves a site that names no zone, or one that the browser does not know. */
export function setZone(name?: string): void {
  if (name === zone) return;
  zone = name;

  try {
    formats = formatsFor(name);
  } catch {
    formats = formatsFor();
  }
}

export const shownZone = (): string => formats.fields.resolvedOptions().timeZone;

export const formatAs = (style: Exclude<keyof typeof formats, "fields">, time: number): string =>
  formats[style].format(time);

/** As in 2027-03-01T06:00:00. */
export function localText(time: number): string {
  const parts = Object.fromEntries(formats.fields.formatToParts(time).map(({ type, value }) => [type, value]));
  return `${parts.year?.padStart(4, "0")}-${parts.month}-${parts.day}T${parts.hour}:${parts.minute}:${parts.second}`;
}

export const localDate = (time: number): string => localText(time).slice(0, "2027-03-01".length);

const offsetAt = (time: number): number => Date.parse(`${localText(time)}Z`) - Math.floor(time / 1000) * 1000;

/** The reverse of `localText`, also without the seconds. NaN if it is no time. */
export function parseLocal(text: string): number {
  const onClock = Date.parse(`${text}Z`);
  return Number.isNaN(onClock) ? NaN : onClock - offsetAt(onClock - offsetAt(onClock));
}

/** The site's zone, if its clocks show another time than the browser's. */
export const foreignZone = (now: number): string | undefined =>
  offsetAt(now) === -new Date(now).getTimezoneOffset() * MINUTE ? undefined : zone;

export function formatSpan(ms: number): string {
  const seconds = Math.max(0, ms / 1000);
  const [unit, size] = UNITS.find(([, size]) => seconds >= size * 2) ?? ["s", 1];
  return `${Math.floor(seconds / size)}\u00a0${unit}`;
}

export const formatAge = (ms: number): string => (ms < 5000 ? "just now" : `${formatSpan(ms)} ago`);

/** 0 on the day of `now`, 1 in its year, and else 2. */
function distanceOf(time: number, now: number): 0 | 1 | 2 {
  const [date, today] = [localDate(time), localDate(now)];
  if (date === today) return 0;
  return date.slice(0, 4) === today.slice(0, 4) ? 1 : 2;
}

/** With as much of the date as differs from that of `now`. */
export const formatTime = (time: number, now: number): string =>
  formatAs((["second", "dateSecond", "yearSecond"] as const)[distanceOf(time, now)], time);

/** The same, without seconds. */
export const formatMinute = (time: number, now: number): string =>
  formatAs((["minute", "dateMinute", "yearMinute"] as const)[distanceOf(time, now)], time);

export const isoText = (time: number): string => new Date(time).toISOString();
