export type Json = null | boolean | number | string | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

export const isObject = (value: Json | undefined): value is JsonObject =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export const asObject = (value: Json | undefined): JsonObject => (isObject(value) ? value : {});

/** A device may call a value `constructor`, which every object would seem to have. */
export const own = <T>(record: Record<string, T> | undefined, key: string): T | undefined =>
  record && Object.hasOwn(record, key) ? record[key] : undefined;

export const isSame = (a: Json | undefined, b: Json | undefined): boolean => JSON.stringify(a) === JSON.stringify(b);

/** The merge patch that makes `to` of `from`: `to` itself, with null for each key that has gone. */
export function mergePatch(from: Json | undefined, to: Json): Json {
  if (!isObject(from) || !isObject(to)) return to;
  const gone = Object.keys(from).map((key): [string, Json] => [key, null]);
  const given = Object.entries(to).map(([key, value]): [string, Json] => [key, mergePatch(own(from, key), value)]);
  return Object.fromEntries([...gone, ...given]);
}
