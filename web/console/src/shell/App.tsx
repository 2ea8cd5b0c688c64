import { Fragment } from "preact";
import { useErrorBoundary, useLayoutEffect, useRef } from "preact/hooks";
import { messageOf } from "../api/http";
import { HealthPage } from "../health/HealthPage";
import { HistoryPage } from "../history/HistoryPage";
import { LogicPage } from "../logic/LogicPage";
import { OnboardingPage } from "../onboarding/OnboardingPage";
import { OverridesPage } from "../overrides/OverridesPage";
import { OverviewPage } from "../overview/OverviewPage";
import { Callout } from "../parts/Callout";
import { PageTitle } from "../parts/PageTitle";
import { ZoneNote } from "../parts/Time";
import { PeripheralsPage } from "../peripherals/PeripheralsPage";
import { connection } from "../state/connection";
import { route } from "../state/route";
import { session } from "../state/session";
import { useStore } from "../state/store";
import { LogPage } from "../timeline/LogPage";
import { TimelinePage } from "../timeline/TimelinePage";
import { TwinPage } from "../twin/TwinPage";
import { LostBanner } from "./LostBanner";
import { MorePage } from "./MorePage";
import { SignIn } from "./SignIn";
import { StoreNotices } from "./StoreNotices";
import { TopBar } from "./TopBar";

export function App() {
  const { token, problem } = useStore(session);
  return token ? <Console key={token} /> : <SignIn problem={problem} />;
}

function Console() {
  const { path } = useStore(route);
  const { phase, hasData, lastHeard } = useStore(connection);
  const main = useRef<HTMLElement>(null);
  const page = path.join("/");
  const shown = useRef(page);
  // As after a real navigation, the keyboard and a screen reader start at the new page.
  useLayoutEffect(() => {
    if (shown.current === page) return;
    shown.current = page;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [page]);
  return (
    <>
      <button type="button" class="skip" onClick={() => main.current?.focus()}>
        Skip to the content
      </button>
      <div class="top">
        <TopBar />
        {phase === "lost" && <LostBanner lastHeard={hasData ? lastHeard : undefined} />}
      </div>
      <main ref={main} tabIndex={-1} class={phase}>
        {hasData ? (
          <Fragment key={page}>
            <StoreNotices twinId={path[0] === "twins" ? path[1] : undefined} />
            <Page path={path} />
            <ZoneNote />
          </Fragment>
        ) : (
          <p class="empty" role="status">
            Connecting to the gateway…
          </p>
        )}
      </main>
    </>
  );
}

function Page({ path: [first, id] }: { path: string[] }) {
  const error: unknown = useErrorBoundary((error) => reportError(error))[0];
  if (error) return <Callout tone="bad">The console cannot show this page: {messageOf(error)}</Callout>;
  if (first === undefined) return <OverviewPage />;
  if (first === "twins") return id ? <TwinPage id={id} /> : <PeripheralsPage />;
  if (first === "history") return <HistoryPage />;
  if (first === "timeline") return <TimelinePage />;
  if (first === "log") return <LogPage />;
  if (first === "logic") return <LogicPage />;
  if (first === "more") return <MorePage />;
  if (first === "overrides") return <OverridesPage />;
  if (first === "onboarding") return <OnboardingPage />;
  if (first === "health") return <HealthPage />;
  return (
    <div class="empty">
      <PageTitle>No such page</PageTitle>
      <a href="#/">Go to the overview</a>
    </div>
  );
}
