import { Component } from "preact";
import type { Alarm, Twin } from "../api/types";
import { PresenceBadge } from "../parts/Badge";
import { Icon } from "../parts/Icon";
import { Marks } from "../problems/Marks";
import { twinHref } from "../state/route";
import { type Descriptors, descriptors, status } from "../state/site";
import { useStore } from "../state/store";
import { formatValue } from "../text/values";
import { capital } from "../text/words";
import { kindOf, nameOf, productOf } from "../twin/facts";
import { mainValuesOf } from "../twin/main";
import { ORDERS } from "./entries";

interface Props {
  twins: Twin[];
  alarms: Map<string, Alarm[]>;
  sort: string;
  onSort: (sort: string) => void;
}

export function TwinTable({ twins, alarms, sort, onSort }: Props) {
  const known = useStore(descriptors);
  const gateway = useStore(status)?.gateway;
  return (
    <div class="card flush">
      <table class="twins" aria-label="Peripherals">
        <thead>
          <tr>
            {ORDERS.map((order) => {
              const direction = sort === order ? "ascending" : sort === `-${order}` ? "descending" : undefined;
              return (
                <th key={order} class={order} scope="col" aria-sort={direction}>
                  <button type="button" onClick={() => onSort(sort === order ? `-${order}` : order)}>
                    {capital(order)}
                    {direction && <Icon name={direction === "ascending" ? "up" : "down"} />}
                  </button>
                </th>
              );
            })}
            <th class="main-values" scope="col">
              Values
            </th>
          </tr>
        </thead>
        <tbody>
          {twins.map((twin) => (
            <Row key={twin.id} twin={twin} alarms={alarms.get(twin.id)} known={known} gateway={gateway} />
          ))}
        </tbody>
      </table>
    </div>
  );
}

interface RowProps {
  twin: Twin;
  alarms?: Alarm[];
  known: Descriptors;
  gateway?: string;
}

class Row extends Component<RowProps> {
  override shouldComponentUpdate(next: RowProps) {
    return (["twin", "alarms", "known", "gateway"] as const).some((prop) => next[prop] !== this.props[prop]);
  }

  override render({ twin, alarms, known, gateway }: RowProps) {
    const { id, identity } = twin;
    const [name, values] = [nameOf(twin), mainValuesOf(twin, known)];
    const address = identity.address !== identity.link && identity.address?.replace(/^\d+$/, "address $&");
    const place = [twin.deviceId !== gateway && `at ${twin.deviceId}`, address].filter(Boolean).join(" · ");
    return (
      <tr>
        <th class="name" scope="row">
          <a href={twinHref(id)}>{name}</a>
          <small>{name === id ? kindOf(twin, known) : id}</small>
          <Marks twin={twin} alarms={alarms} />
        </th>
        <td class="status">
          <PresenceBadge status={twin.status} />
        </td>
        <td class="identity">
          <span>{productOf(identity)}</span>
          <small>{identity.serial ?? identity.hostname}</small>
        </td>
        <td class="link">
          <span>{identity.link}</span>
          <small>{place}</small>
        </td>
        <td class="rule">
          <span>{twin.rule}</span>
        </td>
        <td class="main-values">
          <dl>
            {values.map(({ key, title, value, schema, reading }) => (
              <div
                key={key}
                class={reading?.quality}
                title={reading?.quality === "good" ? undefined : reading?.quality}
              >
                <dt>{title}</dt>
                <dd>{formatValue(value, schema)}</dd>
              </div>
            ))}
          </dl>
        </td>
      </tr>
    );
  }
}
