import { useState } from "preact/hooks";
import type { Plan, PlannedDevice } from "../api/types";
import { Badge } from "../parts/Badge";
import { pageOf, Pager } from "../parts/Pager";
import { PlannedLine } from "./PlannedLine";

const PAGE_SIZE = 20;

/** What controls, handlers and alarms would do, beyond the devices that are `shown` already. */
export function LogicPlan({ plan, shown }: { plan: Plan; shown: Set<PlannedDevice> }) {
  const [number, setNumber] = useState(1);
  const { devices, elsewhere = [], alarms = [], unknown = [] } = plan;

  const writes = devices
    .filter((device) => !shown.has(device))
    .flatMap(({ twin, writes }) => writes.filter(({ by }) => by).map((write) => ({ ...write, twinId: twin })));
  const lines = [
    ...[...writes, ...elsewhere].map((order) => (
      <PlannedLine planned={order} tone="warn" verb="Write" twinId={order.twinId} />
    )),
    ...alarms.map(({ twinId, name, severity, message, after }) => (
      <div class="what">
        <Badge tone="bad">Alarm</Badge>
        <strong>{twinId}</strong>
        <code>{name}</code>
        <span class="muted">{[severity, after && `after ${after}`, message].filter(Boolean).join(", ")}</span>
      </div>
    )),
    ...unknown.map((text) => (
      <div class="what">
        <Badge tone="plain">Not known</Badge>
        <span>{text}</span>
      </div>
    )),
  ];
  if (!lines.length) return null;

  const page = pageOf(lines, number, PAGE_SIZE);
  return (
    <div class="planned">
      <h3>The site's logic, with the draft</h3>
      {page.items}
      <Pager page={page} onTurn={setNumber} />
    </div>
  );
}
