import { Badge } from "../parts/Badge";
import { Callout } from "../parts/Callout";
import { Card } from "../parts/Card";
import { type Fact, Facts } from "../parts/Facts";
import { PageTitle } from "../parts/PageTitle";
import { alarms } from "../state/alarms";
import { clockOffset } from "../state/clock";
import { status } from "../state/site";
import { useStore } from "../state/store";
import { formatSpan } from "../text/times";
import { capital, count } from "../text/words";
import { AlarmsCard } from "./AlarmsCard";
import { AppsCard } from "./AppsCard";
import { LinksCard } from "./LinksCard";
import { NotifyCard } from "./NotifyCard";
import { SchedulesCard } from "./SchedulesCard";
import { troublesOf } from "./troubles";
import { UplinkCard } from "./UplinkCard";
import { WriteLog } from "./WriteLog";

export function HealthPage() {
  const site = useStore(status);
  const standing = useStore(alarms);
  if (!site) return null;
  const [troubles, offset] = [troublesOf(site, standing), clockOffset()];
  const facts: Fact[] = [
    ["Id", site.gateway],
    ["Tenant", site.tenant],
    ["Version", site.version],
    ["Site files", site.reloadError ? "Have errors; the last good ones run" : "Loaded with no errors"],
    ["Their hash", site.siteHash],
    ["Clock", offset !== 0 && `${formatSpan(Math.abs(offset))} ${offset > 0 ? "ahead of" : "behind"} this device`],
  ];
  return (
    <div class="stack">
      <div class="heading">
        <PageTitle>Health</PageTitle>
        <span title={capital(troubles.join(", "))}>
          <Badge tone={troubles.length ? "bad" : "good"}>
            {troubles.length ? count(troubles.length, "problem") : "No problems"}
          </Badge>
        </span>
      </div>
      {site.reloadError && (
        <Callout tone="bad">
          <p>
            <strong>The last reload failed.</strong> The gateway runs on with the last good site.
          </p>
          <pre tabIndex={0}>{site.reloadError.trim()}</pre>
        </Callout>
      )}
      {site.logicProblems?.map((problem) => (
        <Callout key={problem} tone="bad">
          {capital(problem)}
        </Callout>
      ))}
      <AlarmsCard />
      <LinksCard links={site.links} />
      <div class="cards">
        <Card title="Gateway">
          <Facts facts={facts} />
        </Card>
        <AppsCard connections={site.apps} />
        <SchedulesCard schedules={site.schedules ?? []} />
        <NotifyCard targets={site.notify ?? []} />
        {site.uplink && <UplinkCard uplink={site.uplink} />}
      </div>
      <WriteLog />
    </div>
  );
}
