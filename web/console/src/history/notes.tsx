// What the pages of history have in common.

import type { ComponentChildren } from "preact";
import { Callout } from "../parts/Callout";
import { PageTitle } from "../parts/PageTitle";
import { Time } from "../parts/Time";
import { hrefOf, route } from "../state/route";
import { status } from "../state/site";
import { useStore } from "../state/store";
import { capital } from "../text/words";

const TABS = [
  ["history", "Plots"],
  ["timeline", "Timeline"],
  ["log", "Log"],
] as const;

/** The tabs hand on the range and the filters, so that a plot and the timeline show the same time. */
export function HistoryHeading() {
  const { path, query } = useStore(route);

  return (
    <div class="heading">
      <PageTitle>History</PageTitle>
      <nav class="segments" aria-label="History">
        {TABS.map(([page, title]) => (
          <a
            key={page}
            href={hrefOf(page, Object.fromEntries(query))}
            aria-current={page === path[0] ? "page" : undefined}
          >
            {title}
          </a>
        ))}
      </nav>
    </div>
  );
}

/** Shows its children unless the site keeps no history. */
export function NeedsHistory({ children }: { children: ComponentChildren }) {
  const history = useStore(status)?.history;
  if (!history) return <p class="muted">This gateway keeps no history. It is turned off in twinbridge.toml.</p>;

  return (
    <>
      {history.problem && <Callout tone="warn">History has a problem. {capital(history.problem)}</Callout>}
      {children}
    </>
  );
}

/** For a page that shows the time from `from` on. */
export function SimulatedNote({ from }: { from: number }) {
  const until = useStore(status)?.history?.simulatedUntil;
  if (!until || Date.parse(until) <= from) return null;

  return (
    <p class="simulated">
      <strong>Simulated.</strong> The demo made up the history before <Time time={until} isRough />.
    </p>
  );
}
