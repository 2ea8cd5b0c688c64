// Which control a field gets.

import type { Json } from "../api/json";
import type { Schema } from "../api/types";

export type Widget =
  "choice" | "switch" | "number" | "color" | "twin" | "password" | "lines" | "text" | "group" | "list" | "json";

/** Text that may be longer than this gets several lines. */
const ONE_LINE = 256;

/** The one type that the field has besides null. */
export function typeOf(schema: Schema): string | undefined {
  const types = [schema.type ?? []].flat().filter((type) => type !== "null");
  return types.length === 1 ? types[0] : undefined;
}

export const choicesOf = (schema: Schema): Json[] => schema.enum ?? (schema.const === undefined ? [] : [schema.const]);

/** A list's widget is that of its items. */
export const itemOf = ({ items, widget }: Schema): Schema => ({ widget, ...(typeof items === "object" && items) });

export function widgetOf(schema: Schema): Widget {
  if (choicesOf(schema).length) return "choice";
  const widget = schema.widget ?? "";
  switch (typeOf(schema)) {
    case "boolean":
      return "switch";
    case "number":
    case "integer":
      return "number";
    case "string":
      if (/^colou?r/i.test(widget)) return "color";
      if (/^twin/i.test(widget)) return "twin";
      if (widget === "password" || schema.format === "password") return "password";
      return widget === "textarea" || (schema.maxLength ?? 0) > ONE_LINE ? "lines" : "text";
    case "object":
      return schema.properties ? "group" : "json";
    case "array":
      return typeof schema.items === "object" && !schema.prefixItems ? "list" : "json";
    default:
      return "json";
  }
}
