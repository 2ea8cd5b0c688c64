// A series is one value of one twin over time. The twin may be gone.

import type { Schema } from "../api/types";
import { descriptors } from "../state/site";
import { twins } from "../state/twins";
import { descriptorsOf, labelOf, nameOf, schemaIn } from "../twin/facts";

/** The series that tells whether its twin was online. */
export const PRESENCE = "$online";

export interface Series {
  twinId: string;
  name: string;
}

/** Neither part can hold a colon or a comma. */
export const keyOf = ({ twinId, name }: Series): string => `${twinId}:${name}`;

export const keysOf = (series: Series[]): string => series.map(keyOf).join();

export function seriesIn(keys: string): Series[] {
  return [...new Set(keys.split(","))].flatMap((key) => {
    const [twinId, name] = key.split(":");
    return twinId && name ? [{ twinId, name }] : [];
  });
}

export function schemaOfSeries({ twinId, name }: Series): Schema | undefined {
  if (name === PRESENCE) return { type: "boolean" };

  const twin = twins.get(twinId);
  return twin && schemaIn(descriptorsOf(twin, descriptors.value), name);
}

export function titleOfSeries(series: Series, namesTwin: boolean): string {
  const twin = twins.get(series.twinId);
  const title = series.name === PRESENCE ? "Connection" : labelOf(twin, series.name, schemaOfSeries(series));

  return namesTwin ? `${twin ? nameOf(twin) : series.twinId}: ${title}` : title;
}
