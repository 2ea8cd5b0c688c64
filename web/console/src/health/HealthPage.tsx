import { Badge } from "../parts/Badge";
import { Callout } from "../parts/Callout";
import { Card } from "../parts/Card";
import { type Fact, Facts } from "../parts/Facts";
import { PageTitle } from "../parts/PageTitle";
import { AlarmsCard } from "../problems/AlarmsCard";
import { problems } from "../problems/problems";
import { clockOffset } from "../state/clock";
import { status } from "../state/site";
import { useStore } from "../state/store";
import { formatSpan } from "../text/times";
import { capital, count } from "../text/words";
import { AppsCard } from "./AppsCard";
import { LinksCard } from "./LinksCard";
import { factsOfExport, factsOfServer, factsOfTarget, ServicesCard } from "./ServicesCard";
import { StorageCard } from "./StorageCard";
import { UplinkCard } from "./UplinkCard";
import { WriteLog } from "./WriteLog";

export function HealthPage() {
  const site = useStore(status);
  const troubles = useStore(problems);
  if (!site) return null;
  const offset = clockOffset();
  const facts: Fact[] = [
    ["Id", site.gateway],
    ["Tenant", site.tenant],
    ["Version", site.version],
    ["Site files", site.reloadError ? "Have errors; the last good ones run" : "Loaded with no errors"],
    ["Their hash", site.siteHash],
    ["Time zone", site.timeZone],
    ["Clock", offset !== 0 && `${formatSpan(Math.abs(offset))} ${offset > 0 ? "ahead of" : "behind"} this device`],
  ];
  return (
    <div class="stack">
      <div class="heading">
        <PageTitle>Health</PageTitle>
        <a href="#/" title="The overview lists them">
          <Badge tone={troubles.length ? "bad" : "good"}>
            {troubles.length ? count(troubles.length, "problem") : "No problems"}
          </Badge>
        </a>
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
        {site.history && <StorageCard history={site.history} />}
        <ServicesCard title="Notices" services={site.notify} factsOf={factsOfTarget} />
        <ServicesCard title="Exports" services={site.export} factsOf={factsOfExport} />
        <ServicesCard title="Servers" services={site.servers} factsOf={factsOfServer} />
        {site.uplink && <UplinkCard uplink={site.uplink} />}
      </div>
      <WriteLog />
    </div>
  );
}
