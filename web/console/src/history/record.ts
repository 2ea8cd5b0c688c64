// A twin's past: the gateway's history, carried on from the live twin.

import { useEffect, useState } from "preact/hooks";
import { messageOf } from "../api/http";
import { asObject, own } from "../api/json";
import { get } from "../api/routes";
import type { History, Twin } from "../api/types";
import { gatewayNow } from "../state/clock";
import { type Outcome, useIsLive } from "../state/requests";
import { useStore } from "../state/store";
import { twins } from "../state/twins";
import { visible } from "../state/visible";

const SAMPLE_MS = 1000;
const SAMPLES_KEPT = 4000;

/** A value holds until the next sample. Times are in milliseconds; null is a gap. */
export type Sample = [time: number, value: number | null];

export interface Past {
  /** By the key of a twin's value. */
  series: Map<string, Sample[]>;
  /** 1 is online. */
  presence: Sample[];
  /** Up to when it is known. */
  end: number;
}

function pastOf({ values, presence }: History): Past {
  const series = Object.entries(values).flatMap(([descriptor, named]) =>
    Object.entries(named).map(
      ([name, samples]) =>
        [`${descriptor} ${name}`, samples.map(([time, value]): Sample => [Date.parse(time), value])] as const,
    ),
  );
  return {
    series: new Map(series),
    presence: presence.map(({ time, status }) => [Date.parse(time), Number(status === "Online")]),
    end: 0,
  };
}

function append(samples: Sample[], time: number, value: number | null): Sample[] {
  const [lastTime, last] = samples.at(-1) ?? [0, null];
  if (value !== last) samples.push([Math.max(time, lastTime + 1), value]);
  if (samples.length > SAMPLES_KEPT) samples.shift();
  return samples;
}

function carryOn(past: Past, twin: Twin): Past {
  const now = gatewayNow();
  for (const [descriptor, readings] of Object.entries(twin.readings)) {
    for (const [name, { quality }] of Object.entries(readings)) {
      const [key, value] = [`${descriptor} ${name}`, own(asObject(twin.properties.reported[descriptor]), name)];
      const isDrawn = quality === "good" && (typeof value === "number" || typeof value === "boolean");
      past.series.set(key, append(past.series.get(key) ?? [], now, isDrawn ? Number(value) : null));
    }
  }
  append(past.presence, now, Number(twin.status === "Online"));
  return { ...past, end: now };
}

/** It stands still while the gateway is away, and is fetched anew on its return. */
export function usePast(id: string): Outcome<Past> {
  const [outcome, setOutcome] = useState<Outcome<Past>>({});
  const isLive = useIsLive();
  const isSeen = useStore(visible);
  useEffect(() => {
    if (!isLive || !isSeen) return;
    let timer: number | undefined;
    let isOver = false;
    const follow = (past: Past, error?: string) => {
      if (isOver) return;
      const twin = twins.get(id);
      if (twin) setOutcome({ data: carryOn(past, twin), error });
      timer = setTimeout(() => follow(past, error), SAMPLE_MS);
    };
    get("/api/v1/twins/{id}/history", { path: { id } }).then(
      (history) => follow(pastOf(history)),
      (error) => follow(pastOf({ twinId: id, values: {}, presence: [] }), messageOf(error)),
    );
    return () => {
      isOver = true;
      clearTimeout(timer);
    };
  }, [id, isLive, isSeen]);
  return outcome;
}
