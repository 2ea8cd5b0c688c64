// What the pages read off a twin.

import { asObject, own, type Json } from "../api/json";
import type { Descriptor, Identity, Reading, Schema, Twin } from "../api/types";
import type { Descriptors } from "../state/site";
import { count, titleOf } from "../text/words";

export interface Value {
  /** Unique in its twin. */
  key: string;
  /** Empty for what an app reports outside any descriptor. */
  descriptor: string;
  name: string;
  title: string;
  schema?: Schema;
  value: Json | undefined;
  reading?: Reading;
}

/** The link that the gateway gives its computed twins. */
const COMPUTED = "(computed)";

export const isComputed = (twin: Twin): boolean => twin.identity.link === COMPUTED;

/** What people call a point: the twin's label for it, or else its title. */
export const labelOf = (twin: Twin | undefined, name: string, schema?: Schema): string =>
  own(twin?.labels, name) || titleOf(name, schema);

export function nameOf(twin: Twin): string {
  const { name } = twin.properties.desired;
  return typeof name === "string" && name.trim() ? name : twin.id;
}

export const descriptorsOf = (twin: Twin, known: Descriptors): Descriptor[] =>
  Object.entries(twin.descriptors).flatMap((pin) => known.get(pin.join("@")) ?? []);

export function kindOf(twin: Twin, known: Descriptors): string {
  if (twin.type !== "Peripheral") return `${twin.type} app`;
  const titles = Object.entries(twin.descriptors).map((pin) => known.get(pin.join("@"))?.title ?? pin[0]);
  return titles.join(", ") || "Peripheral";
}

export const productOf = ({ vendor, model }: Identity): string => [vendor, model].filter(Boolean).join(" ");

export function schemaOf(descriptor: Descriptor | undefined, name: string): Schema | undefined {
  const reported = own(descriptor?.reported, name);
  return reported ? { ...reported, readOnly: true } : own(descriptor?.desired, name);
}

export const schemaIn = (descriptors: Descriptor[], name: string): Schema | undefined =>
  descriptors.map((descriptor) => schemaOf(descriptor, name)).find(Boolean);

/** A device may have only a part of its descriptor, as a board with 8 of 32 relays. */
export const has = (twin: Twin, kind: keyof NonNullable<Twin["supports"]>, name: string): boolean =>
  twin.supports?.[kind].includes(name) ?? true;

/** In the descriptor's order. An optional value that the device never gave is left out. */
export function valuesOf(twin: Twin, known: Descriptors): Value[] {
  const { reported } = twin.properties;
  const declared = Object.entries(twin.descriptors).flatMap(([descriptor, version]) => {
    const about = known.get(`${descriptor}@${version}`);
    const [given, readings] = [asObject(reported[descriptor]), twin.readings[descriptor]];
    const names = new Set(Object.keys({ ...about?.reported, ...about?.desired, ...given, ...readings }));
    return [...names].flatMap((name): Value[] => {
      const [schema, value, reading] = [schemaOf(about, name), own(given, name), own(readings, name)];
      const isPromised = own(about?.reported, name) && !schema?.optional && has(twin, "properties", name);
      if (value === undefined && !reading && !isPromised) return [];
      return [
        { key: `${descriptor} ${name}`, descriptor, name, title: labelOf(twin, name, schema), schema, value, reading },
      ];
    });
  });
  const free = Object.entries(reported)
    .filter(([name]) => name !== "status" && !Object.hasOwn(twin.descriptors, name))
    .map(([name, value]) => ({ key: name, descriptor: "", name, title: titleOf(name), value }));
  return [...declared, ...free];
}

export interface Trouble {
  label: string;
  text: string;
  detail?: string;
}

function troubleOfReading(twin: Twin, name: string, { quality, problem }: Reading): Trouble | undefined {
  const trouble = (what: string) => ({ label: "Reading", text: `${labelOf(twin, name)} ${what}`, detail: problem });

  if (quality === "stale" && isComputed(twin)) return trouble("is not known");
  if (quality === "error") return trouble("cannot be read");
  if (problem && quality === "good") return trouble("is not valid");
}

/** What an operator should look into, besides being offline. Of its readings only the first is told. */
export function troublesOf(twin: Twin): Trouble[] {
  const settings = twin.settings
    .filter(({ state }) => state === "failed")
    .map(({ key, why }) => ({ label: "Setting", text: `${labelOf(twin, key)} cannot be set`, detail: why }));

  const [reading, ...more] = Object.values(twin.readings)
    .flatMap((readings) => Object.entries(readings))
    .flatMap(([name, reading]) => troubleOfReading(twin, name, reading) ?? []);
  if (reading && more.length) reading.text += `, and ${count(more.length, "other value")} too`;

  const others = twin.problems.map((text) => ({ label: "Problem", text }));
  return [...settings, ...(reading ? [reading] : []), ...others];
}

export function lastHeardOf(twin: Twin): string | undefined {
  const times = Object.values(twin.readings).flatMap((each) => Object.values(each).flatMap(({ time }) => time ?? []));
  return times.sort().at(-1);
}
