import type { Alarm, Twin } from "../api/types";
import { Icon } from "../parts/Icon";
import { troublesOf } from "../twin/facts";
import { byUrgency, toneOf } from "./problems";

/** A line for a twin's gravest alarm, and one for its first trouble. */
export function Marks({ twin, alarms = [] }: { twin: Twin; alarms?: Alarm[] }) {
  const [alarm, ...more] = [...alarms].sort(byUrgency);
  const [trouble] = troublesOf(twin);

  return (
    <>
      {alarm && (
        <small class={`trouble ${toneOf(alarm)}`} title={alarm.message}>
          <Icon name="warning" />
          Alarm: {alarm.name}
          {more.length > 0 && ` and ${more.length} more`}
        </small>
      )}
      {trouble && (
        <small class="trouble" title={trouble.detail}>
          <Icon name="warning" />
          {trouble.text}
        </small>
      )}
    </>
  );
}
