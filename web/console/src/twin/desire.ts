import type { JsonObject } from "../api/json";
import { patch } from "../api/routes";
import { refreshTwin } from "../state/twins";

/** Sends a merge patch of the twin's desired properties. */
export async function desire(id: string, changes: JsonObject): Promise<void> {
  refreshTwin(await patch("/api/v1/twins/{id}/desired", changes, { path: { id } }));
}
