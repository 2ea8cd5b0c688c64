import { Component } from "preact";
import type { Alarm, Twin } from "../api/types";
import { PresenceBadge } from "../parts/Badge";
import { Marks } from "../problems/Marks";
import { toneOf } from "../problems/problems";
import { twinHref } from "../state/route";
import type { Descriptors } from "../state/site";
import { formatBare, unitOf } from "../text/values";
import { nameOf, type Value } from "../twin/facts";
import { mainSwitchesOf, tileValuesOf } from "../twin/main";
import { SwitchRow } from "./SwitchRow";

/** A tile with more lines than this takes two rows of the grid. */
const SHORT = 6;

interface Props {
  twin: Twin;
  known: Descriptors;
  alarms?: Alarm[];
}

export class TwinTile extends Component<Props> {
  override shouldComponentUpdate({ twin, known, alarms }: Props) {
    return twin !== this.props.twin || known !== this.props.known || alarms !== this.props.alarms;
  }

  override render({ twin, known, alarms = [] }: Props) {
    const [values, switches] = [tileValuesOf(twin, known), mainSwitchesOf(twin, known)];
    const tone = ["bad", "warn"].find((tone) => alarms.some((alarm) => toneOf(alarm) === tone));
    const isTall = values.length + 2 * switches.length > SHORT;

    return (
      <article class={`card twin-tile ${tone ?? ""} ${isTall ? "tall" : ""}`} aria-label={nameOf(twin)}>
        <div class="whole-link">
          <div class="heading">
            <h3>
              <a href={twinHref(twin.id)}>{nameOf(twin)}</a>
            </h3>
            {twin.status === "Offline" && <PresenceBadge status={twin.status} />}
          </div>
          <Marks twin={twin} alarms={alarms} />
          <dl>
            {values.map((value) => (
              <ValueLine {...value} key={value.key} />
            ))}
          </dl>
        </div>
        {switches.map((value) => (
          <SwitchRow key={value.key} twin={twin} point={value} />
        ))}
      </article>
    );
  }
}

function ValueLine({ title, value, schema, reading }: Value) {
  const isOld = reading?.quality === "stale" || reading?.quality === "error";
  const unit = unitOf(value, schema);

  return (
    <div class={isOld ? "old" : undefined}>
      <dt>
        {title}
        {isOld && value !== undefined && ", last known"}
      </dt>
      <dd>
        {formatBare(value, schema)}
        {unit && <small> {unit}</small>}
      </dd>
    </div>
  );
}
