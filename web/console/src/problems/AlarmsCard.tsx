import { useState } from "preact/hooks";
import { Card } from "../parts/Card";
import { pageOf, Pager } from "../parts/Pager";
import { alarms, keyOf } from "../state/alarms";
import { useStore } from "../state/store";
import { AlarmView } from "./AlarmView";
import { byUrgency } from "./problems";

const PAGE_SIZE = 10;

/** The standing alarms of one twin, or of all. */
export function AlarmsCard({ twinId }: { twinId?: string }) {
  const [number, setNumber] = useState(1);
  const standing = useStore(alarms).filter((alarm) => !twinId || alarm.twinId === twinId);
  if (!standing.length) return null;

  const page = pageOf(standing.sort(byUrgency), number, PAGE_SIZE);
  return (
    <Card title="Alarms">
      <div class="stack tight">
        <ul class="divided">
          {page.items.map((alarm) => (
            <AlarmView key={keyOf(alarm)} alarm={alarm} namesTwin={!twinId} />
          ))}
        </ul>
        <Pager page={page} onTurn={setNumber} />
      </div>
    </Card>
  );
}
