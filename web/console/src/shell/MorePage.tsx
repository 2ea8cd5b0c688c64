import { Icon } from "../parts/Icon";
import { PageTitle } from "../parts/PageTitle";
import { PAGES, useCounts } from "./pages";

/** The pages for which a phone's bar has no room. */
export function MorePage() {
  const counts = useCounts();

  return (
    <div class="stack">
      <PageTitle>More</PageTitle>
      <ul class="card flush menu">
        {PAGES.filter(({ about }) => about).map(({ path, icon, title, about }) => (
          <li key={path}>
            <a href={`#/${path}`}>
              <Icon name={icon} />
              <span>
                <strong>{title}</strong>
                <small class="muted">{about}</small>
              </span>
              {!!counts[path] && <span class="count">{counts[path].toLocaleString()}</span>}
              <Icon name="right" />
            </a>
          </li>
        ))}
      </ul>
    </div>
  );
}
