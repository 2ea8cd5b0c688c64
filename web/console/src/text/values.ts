import type { Json } from "../api/json";
import type { Schema } from "../api/types";

/** What the gateway shows in place of a secret. */
export const SECRET = "********";

const usual = new Intl.NumberFormat(undefined, { maximumFractionDigits: 3 });
const small = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 4 });
/** A thousandth of a degree of latitude is a hundred metres. */
const degrees = new Intl.NumberFormat(undefined, { maximumFractionDigits: 6 });
const plain = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 15, useGrouping: false });

export const formatNumber = (value: number): string => (Math.abs(value) < 1 ? small : usual).format(value || 0);

/** The words for false and true: what can be set is a switch, and what is only reported is a fact. */
export const statesOf = (schema?: Schema): string[] => (schema?.readOnly ? ["No", "Yes"] : ["Off", "On"]);

/** Without its unit. A number that has none may be a code or an id, so a whole one is not grouped. */
export function formatBare(value: Json | undefined, schema?: Schema): string {
  if (value === undefined || value === null) return "–";
  if (typeof value === "boolean") return statesOf(schema)[Number(value)]!;
  if (Array.isArray(value) && value.length && value.every((item) => typeof item === "string")) return value.join(", ");
  if (typeof value === "number") {
    if (schema?.unit === "°") return degrees.format(value);
    return schema?.unit || !Number.isInteger(value) ? formatNumber(value) : plain.format(value);
  }
  return typeof value === "string" ? value || '""' : JSON.stringify(value);
}

export const unitOf = (value: Json | undefined, schema?: Schema): string | undefined =>
  typeof value === "number" ? schema?.unit : undefined;

export function formatValue(value: Json | undefined, schema?: Schema): string {
  const unit = unitOf(value, schema);
  return formatBare(value, schema) + (unit ? `\u00a0${unit}` : "");
}

export function formatBytes(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 1 << 20 ? `${Math.round(bytes / 1024)} KiB` : `${(bytes / (1 << 20)).toFixed(1)} MiB`;
}

export const formatMs = (ms: number): string => `${formatNumber(Number(ms.toFixed(ms < 10 ? 1 : 0)))}\u00a0ms`;
