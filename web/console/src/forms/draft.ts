// What a form holds while it is edited, and the value that comes of it.

import { asObject, isObject, isSame, own, type Json, type JsonObject } from "../api/json";
import type { Schema } from "../api/types";
import { checkCount, checkNumber, checkText } from "./limits";
import { choicesOf, itemOf, typeOf, widgetOf } from "./widget";

/** A control's text, which is empty if nothing is given; a list's drafts; or a group's. */
export type Draft = string | Draft[] | GroupDraft;
export interface GroupDraft {
  fields: Record<string, Draft>;
  /** Keys that the schema does not list. They are kept. */
  rest: JsonObject;
}

/** By the path of the field, such as `/limits/0`. The whole value's is empty. */
export type Errors = ReadonlyMap<string, string>;
export const NO_ERRORS: Errors = new Map();

/** With no value, the field's default. */
export function draftOf(schema: Schema, given?: Json): Draft {
  const value = given ?? schema.default ?? schema.const;
  switch (widgetOf(schema)) {
    case "group": {
      const [object, fields] = [asObject(value), schema.properties ?? {}];
      return {
        fields: Object.fromEntries(
          Object.entries(fields).map(([name, each]) => [name, draftOf(each, own(object, name))]),
        ),
        rest: Object.fromEntries(Object.entries(object).filter(([name]) => !own(fields, name))),
      };
    }
    case "list":
      return Array.isArray(value) ? value.map((item) => draftOf(itemOf(schema), item)) : [];
    case "choice":
      return choicesOf(schema).some((choice) => isSame(choice, value)) ? JSON.stringify(value) : "";
    case "json":
      return value === undefined ? "" : JSON.stringify(value, null, 2);
    default:
      return value === undefined || value === null ? "" : typeof value === "string" ? value : JSON.stringify(value);
  }
}

const isBlank = (draft: Draft): boolean =>
  typeof draft === "string" || Array.isArray(draft)
    ? draft.length === 0
    : Object.values(draft.fields).every(isBlank) && Object.keys(draft.rest).length === 0;

/** The value counts only if there are no errors. The gateway checks it again, against the whole schema. */
export function parse(schema: Schema, draft: Draft): { value: Json; errors: Errors } {
  const errors = new Map<string, string>();

  function read(schema: Schema, draft: Draft, path: string): Json {
    if (typeof draft === "string") {
      const [value, error] = readText(schema, draft);
      if (error) errors.set(path, error);
      return value;
    }
    if (Array.isArray(draft)) {
      const error = checkCount(draft.length, schema.minItems, schema.maxItems, "item");
      if (error) errors.set(path, error);
      return draft.map((item, index) => read(itemOf(schema), item, `${path}/${index}`));
    }
    const given = Object.entries(schema.properties ?? {}).flatMap(([name, field]): [string, Json][] => {
      const each = own(draft.fields, name) ?? "";
      return isBlank(each) && !schema.required?.includes(name) ? [] : [[name, read(field, each, `${path}/${name}`)]];
    });
    return { ...draft.rest, ...Object.fromEntries(given) };
  }

  return { value: read(schema, draft, ""), errors };
}

function readText(schema: Schema, text: string): [value: Json, error?: string] {
  switch (widgetOf(schema)) {
    case "choice":
    case "switch":
      return text ? readJson(schema, text) : [null, "Choose a value."];
    case "number": {
      const value = readNumber(text);
      return Number.isFinite(value)
        ? [value, checkNumber(schema, value)]
        : [null, "Enter a number, such as 12 or 4.5."];
    }
    case "json":
      return text.trim() ? readJson(schema, text) : [null, "Enter a value."];
    case "twin":
      return [text, text ? undefined : "Choose a twin."];
    default:
      return [text, checkText(schema, text)];
  }
}

/** Phones in many countries have only a decimal comma. 1,000 could mean two things, so it is no number. */
export function readNumber(text: string): number {
  const spelt = text.trim().replace("−", "-");
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(spelt)) return NaN;
  return /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(spelt) ? Number(spelt.replace(",", ".")) : NaN;
}

function readJson(schema: Schema, text: string): [value: Json, error?: string] {
  try {
    const value = JSON.parse(text) as Json;
    return [value, typeOf(schema) === "object" && !isObject(value) ? "Enter a JSON object." : undefined];
  } catch {
    return [null, 'Enter JSON, such as 12, "text" or {"key": true}.'];
  }
}
