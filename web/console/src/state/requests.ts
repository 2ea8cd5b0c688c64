// Hooks for what one page asks of the gateway.

import { useCallback, useEffect, useState } from "preact/hooks";
import { messageOf } from "../api/http";
import { connection } from "./connection";
import { useStore } from "./store";
import { visible } from "./visible";

export const useIsLive = (): boolean => useStore(connection).phase === "live";

/** Runs `task` now and after each pause, while the gateway is reachable and the tab is seen. */
export function useRepeat(task: () => Promise<unknown>, pauseMs: number): void {
  const isLive = useIsLive();
  useEffect(() => {
    if (!isLive) return;
    let timer: number | undefined;
    let isOver = false;
    const run = async () => {
      if (visible.value) await task().catch(() => {});
      if (!isOver) timer = setTimeout(() => void run(), pauseMs);
    };
    void run();
    return () => {
      isOver = true;
      clearTimeout(timer);
    };
  }, [task, pauseMs, isLive]);
}

export interface Outcome<T> {
  data?: T;
  error?: string;
}

/** The latest answer to `request`, which must be memoised. An error leaves the last good one in place. */
export function usePolled<T>(request: () => Promise<T>, pauseMs: number): Outcome<T> {
  const [outcome, setOutcome] = useState<Outcome<T>>({});
  const load = useCallback(
    () =>
      request().then(
        (data) => setOutcome({ data }),
        (error) => setOutcome(({ data }) => ({ data, error: messageOf(error) })),
      ),
    [request],
  );
  useRepeat(load, pauseMs);
  return outcome;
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
