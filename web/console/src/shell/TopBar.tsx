import { Badge } from "../parts/Badge";
import { Icon, type IconName } from "../parts/Icon";
import { alarms } from "../state/alarms";
import { route } from "../state/route";
import { signOut } from "../state/session";
import { isWaiting, sightings, status } from "../state/site";
import { useStore } from "../state/store";
import { switchTheme, theme } from "../state/theme";
import { troublesOf } from "../health/troubles";

export function TopBar() {
  const site = useStore(status);
  const standing = useStore(alarms);
  const [page = "twins"] = useStore(route).path;
  const waiting = useStore(sightings)?.filter(isWaiting).length;
  const isDark = useStore(theme) === "dark";
  const themeLabel = isDark ? "Use the light theme" : "Use the dark theme";
  return (
    <header class="bar">
      <div class="brand">
        <img src="icon.svg" alt="" width="28" height="28" />
        <strong>twinbridge</strong>
        <span>{site?.gateway}</span>
      </div>
      <nav aria-label="Main">
        <Tab href="#/" icon="list" text="Peripherals" isCurrent={page === "twins"} />
        <Tab href="#/overrides" icon="edit" text="Overrides" isCurrent={page === "overrides"} />
        <Tab href="#/onboarding" icon="add" text="Onboarding" isCurrent={page === "onboarding"} count={waiting} />
        <Tab
          href="#/health"
          icon="pulse"
          text="Health"
          isCurrent={page === "health"}
          count={site ? troublesOf(site, standing).length : 0}
          isBad
        />
      </nav>
      <div class="row">
        {site?.access === "read" && <Badge tone="warn">Read-only</Badge>}
        <button type="button" class="quiet" aria-label={themeLabel} title={themeLabel} onClick={switchTheme}>
          <Icon name={isDark ? "sun" : "moon"} />
        </button>
        <button type="button" class="quiet" aria-label="Sign out" title="Sign out" onClick={() => signOut()}>
          <Icon name="leave" />
        </button>
      </div>
    </header>
  );
}

interface TabProps {
  href: string;
  icon: IconName;
  text: string;
  isCurrent: boolean;
  count?: number;
  isBad?: boolean;
}

function Tab({ href, icon, text, isCurrent, count, isBad }: TabProps) {
  return (
    <a href={href} aria-current={isCurrent ? "page" : undefined}>
      <Icon name={icon} />
      {text}
      {!!count && <span class={isBad ? "count bad" : "count"}>{count.toLocaleString()}</span>}
    </a>
  );
}
