// What a setting goes back to when its override ends.

import { useCallback } from "preact/hooks";
import type { Layer, Setting } from "../api/types";
import { usePolled } from "../state/requests";
import { isOverride } from "./origin";
import { askWhy } from "./Why";

const LAYERS_MS = 30_000;
/** An override that comes or goes under an interlock does not change the setting. */
const INTERLOCKED_MS = 2000;

export interface Below {
  /** The layers that lose. */
  layers: Layer[];
  /** Whether a control or the rule takes over. Without one, the device just keeps the last value. */
  isAutomatic: boolean;
}

/** A setting tells only of the winner and the rule. An override or a control may lie between them. */
export function useBelow(point?: { id: string; name: string }, setting?: Setting): Below {
  const { id, name } = point ?? {};
  const isInterlocked = setting?.source === "interlock";
  const winner = setting && (isOverride(setting) || isInterlocked) && JSON.stringify(setting);

  const load = useCallback(async () => (id && name && winner ? askWhy(id, name) : undefined), [id, name, winner]);
  const all = usePolled(load, isInterlocked ? INTERLOCKED_MS : LAYERS_MS).data?.layers ?? [];
  const layers = winner ? all.filter(({ wins, value }) => !wins && value !== null) : [];

  const isOwnValue = setting?.source === "rule" || setting?.source === "control";
  const hasLayer = layers.some((layer) => !isOverride(layer));
  return { layers, isAutomatic: isOwnValue || setting?.ruleValue !== undefined || hasLayer };
}
