import { Badge } from "../parts/Badge";
import { Icon } from "../parts/Icon";
import { IconButton } from "../parts/IconButton";
import { route } from "../state/route";
import { signOut } from "../state/session";
import { status } from "../state/site";
import { useStore } from "../state/store";
import { switchTheme, theme } from "../state/theme";
import { PAGES, useCounts } from "./pages";

export function TopBar() {
  const site = useStore(status);
  const isDark = useStore(theme) === "dark";

  return (
    <header class="bar">
      <div class="brand">
        <img src="icon.svg" alt="" width="28" height="28" />
        <strong>twinbridge</strong>
        <span>{site?.gateway}</span>
      </div>
      <Navigation />
      <div class="row">
        {site?.access === "read" && <Badge tone="warn">Read-only</Badge>}
        <IconButton
          icon={isDark ? "sun" : "moon"}
          label={isDark ? "Use the light theme" : "Use the dark theme"}
          onClick={switchTheme}
        />
        <IconButton icon="leave" label="Sign out" onClick={() => signOut()} />
      </div>
    </header>
  );
}

function Navigation() {
  const [shown = ""] = useStore(route).path;
  const counts = useCounts();
  const current = PAGES.find(({ path, also }) => path === shown || also?.includes(shown));

  return (
    <nav aria-label="Main">
      {PAGES.map((page) => (
        <a
          key={page.path}
          href={`#/${page.path}`}
          class={page.about && "wide-only"}
          aria-current={page === current ? "page" : undefined}
        >
          <Icon name={page.icon} />
          {page.title}
          {!!counts[page.path] && (
            <span class={page.path ? "count" : "count bad"}>{counts[page.path]?.toLocaleString()}</span>
          )}
        </a>
      ))}
      <a href="#/more" class="narrow-only" aria-current={shown === "more" || current?.about ? "page" : undefined}>
        <Icon name="more" />
        More
      </a>
    </nav>
  );
}
