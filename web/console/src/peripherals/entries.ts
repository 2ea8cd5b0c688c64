// What the list searches, filters and sorts by. None of it changes with a value, so it is worked out once a twin.

import type { Twin } from "../api/types";
import type { Descriptors } from "../state/site";
import { byName } from "../text/words";
import { kindOf, nameOf, productOf } from "../twin/facts";

export const FACETS = ["link", "rule", "kind", "gateway"] as const;
export const ORDERS = ["name", "status", "identity", "link", "rule"] as const;

export type Facet = (typeof FACETS)[number];
export type Order = (typeof ORDERS)[number];
export type Entry = Record<Facet | Order | "id" | "text", string>;

export function entryOf(twin: Twin, known: Descriptors): Entry {
  const { id, identity, status, deviceId } = twin;
  const [name, kind, rule] = [nameOf(twin), kindOf(twin, known), twin.rule ?? ""];
  const words = [
    id,
    name,
    kind,
    rule,
    twin.device,
    ...Object.values(identity),
    ...Object.keys(twin.descriptors),
    ...Object.values(twin.labels ?? {}),
  ];
  return {
    id,
    name,
    kind,
    rule,
    status,
    identity: productOf(identity),
    link: identity.link ?? "",
    gateway: deviceId,
    text: words.join(" ").toLowerCase(),
  };
}

/** `sort` is an order's name, after a minus for descending. */
export function sorted(entries: Entry[], sort: string): Entry[] {
  const order = ORDERS.find((each) => each === sort.replace("-", "")) ?? "name";
  const sign = sort.startsWith("-") ? -1 : 1;
  return [...entries].sort((a, b) => sign * (byName(a[order], b[order]) || byName(a.name, b.name)));
}

export const choicesOf = (entries: Entry[], facet: Facet): string[] =>
  [...new Set(entries.map((entry) => entry[facet]))].filter(Boolean).sort(byName);
