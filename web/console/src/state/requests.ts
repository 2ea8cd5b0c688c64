// Hooks for what one page asks of the gateway.

import { useCallback, useEffect, useState } from "preact/hooks";
import { messageOf } from "../api/http";
import { connection } from "./connection";
import { useStore } from "./store";
import { visible } from "./visible";

/** How often a hidden tab looks whether it is seen again. */
const HIDDEN_MS = 1000;

export const useIsLive = (): boolean => useStore(connection).phase === "live";

/**
 * Runs `task` now and after each pause, while the gateway is reachable and the tab is seen. Its signal tells when
 * the result is no longer wanted.
 */
export function useRepeat(task: (signal: AbortSignal) => Promise<unknown>, pauseMs: number): void {
  const isLive = useIsLive();

  useEffect(() => {
    if (!isLive) return;
    const stop = new AbortController();
    let timer: number | undefined;

    const run = async () => {
      const isSeen = visible.value;
      if (isSeen) await task(stop.signal).catch(() => {});
      if (!stop.signal.aborted) timer = setTimeout(() => void run(), isSeen ? pauseMs : HIDDEN_MS);
    };
    void run();

    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [task, pauseMs, isLive]);
}

export interface Outcome<T> {
  data?: T;
  error?: string;
}

type Request<T> = (signal: AbortSignal) => Promise<T>;

/**
 * The latest answer to `request`, which must be memoised. An error leaves the last good one in place. `isOld` tells
 * that the data is still that of an earlier request.
 */
export function usePolled<T>(request: Request<T>, pauseMs: number): Outcome<T> & { isOld: boolean } {
  const [outcome, setOutcome] = useState<Outcome<T> & { request?: Request<T> }>({});

  const load = useCallback(
    async (signal: AbortSignal) => {
      const next = await request(signal).then(
        (data) => ({ data, error: undefined, request }),
        (error) => ({ error: messageOf(error) }),
      );
      if (!signal.aborted) setOutcome((last) => ({ ...last, ...next }));
    },
    [request],
  );
  useRepeat(load, pauseMs);

  return { data: outcome.data, error: outcome.error, isOld: outcome.request !== request };
}

export interface Task<T> extends Outcome<T> {
  busy: boolean;
  /** Does nothing while busy, so a double click writes once. */
  start: (work: () => Promise<T>) => void;
  clear: () => void;
}

/** A request that the user starts. */
export function useTask<T>(): Task<T> {
  const [state, setState] = useState<Outcome<T> & { busy: boolean }>({ busy: false });
  const start = (work: () => Promise<T>) => {
    if (state.busy) return;
    setState({ busy: true });
    work().then(
      (data) => setState({ busy: false, data }),
      (error) => setState({ busy: false, error: messageOf(error) }),
    );
  };
  return { ...state, start, clear: () => setState(({ busy }) => ({ busy })) };
}
