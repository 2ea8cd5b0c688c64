// Which properties stand for a twin, where there is room for only a few.

import { asObject, own } from "../api/json";
import type { Twin } from "../api/types";
import { widgetOf } from "../forms/widget";
import type { Descriptors } from "../state/site";
import { descriptorsOf, has, labelOf, type Value, valuesOf } from "./facts";

const MOST_VALUES = 3;
const MOST_SWITCHES = 8;

/** Those that the rule names come in its order. */
function namedIn(twin: Twin, all: Value[]): Value[] | undefined {
  return twin.main?.flatMap((name) => all.find((value) => value.name === name) ?? []);
}

/** Labelled ones first, then what the descriptor requires or gives a title, and one of each further unit. */
function likeliest(twin: Twin, values: Value[]): Value[] {
  const rankOf = ({ name, schema }: Value) => {
    if (own(twin.labels, name)) return 0;
    if (!schema?.optional) return 1;
    return schema.title ? 2 : 3;
  };

  const picked: Value[] = [];
  for (const value of [...values].sort((a, b) => rankOf(a) - rankOf(b))) {
    const unit = value.schema?.unit;
    const isRepeat = rankOf(value) > 1 && unit && picked.some(({ schema }) => schema?.unit === unit);
    if (!isRepeat) picked.push(value);
  }
  return picked.slice(0, MOST_VALUES);
}

export function mainValuesOf(twin: Twin, known: Descriptors): Value[] {
  const values = valuesOf(twin, known).filter(({ value }) => value !== undefined);
  const named = namedIn(twin, values);

  return named?.length ? named.slice(0, MOST_VALUES) : likeliest(twin, values);
}

/** The boolean settings that the device has, also those that were never read. */
function switchesOf(twin: Twin, known: Descriptors): Value[] {
  return descriptorsOf(twin, known).flatMap(({ name: descriptor, desired }) =>
    Object.entries(desired)
      .filter(([name, schema]) => widgetOf(schema) === "switch" && has(twin, "writable", name))
      .map(([name, schema]) => ({
        key: `${descriptor} ${name}`,
        descriptor,
        name,
        title: labelOf(twin, name, schema),
        schema,
        value: own(asObject(twin.properties.reported[descriptor]), name),
        reading: own(twin.readings[descriptor], name),
      })),
  );
}

/** Where some switches have labels, the others count as spare. */
export function mainSwitchesOf(twin: Twin, known: Descriptors): Value[] {
  const switches = switchesOf(twin, known);
  const labelled = switches.filter(({ name }) => own(twin.labels, name));

  return namedIn(twin, switches) ?? (labelled.length ? labelled : switches.slice(0, MOST_SWITCHES));
}

/** Those that stand on a tile above its switches. */
export function tileValuesOf(twin: Twin, known: Descriptors): Value[] {
  const switches = new Set(switchesOf(twin, known).map(({ key }) => key));
  const values = valuesOf(twin, known).filter(({ key }) => !switches.has(key));

  return namedIn(twin, values) ?? likeliest(twin, values);
}
