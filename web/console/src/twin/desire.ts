import type { JsonObject } from "../api/json";
import { patch } from "../api/routes";
import { refreshTwin } from "../state/twins";

/** When a value ends: "next", a time such as "2h", or never if it is empty. */
export type Term = string;

export const TWO_HOURS: Term = "2h";

/** Sends a merge patch of the twin's desired properties. */
export async function desire(id: string, changes: JsonObject, term: Term = ""): Promise<void> {
  const query = term === "next" ? { until: term } : { for: term || undefined };
  refreshTwin(await patch("/api/v1/twins/{id}/desired", changes, { path: { id }, query }));
}
