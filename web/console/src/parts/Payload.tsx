import { isObject, own, type Json } from "../api/json";
import type { Fields } from "../api/types";
import { formatValue } from "../text/values";
import { titleOf } from "../text/words";
import { Facts } from "./Facts";

/** An event's payload, or an action's parameters or result, with the titles and units of its fields. */
export function Payload({ value, fields }: { value: Json; fields?: Fields }) {
  if (!isObject(value)) return value === null ? null : <span>{formatValue(value)}</span>;
  const facts = Object.entries(value).map(([name, each]) => {
    const schema = own(fields, name);
    return [titleOf(name, schema), formatValue(each, schema)] as const;
  });
  return <Facts layout="inline" facts={facts} />;
}
