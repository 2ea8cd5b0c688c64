// Requests to the gateway. Paths are relative, so the console also works under a proxy's prefix.

import { noteGatewayTime } from "../state/clock";
import { session, signOut } from "../state/session";
import type { Answer } from "./types";

/** Longer than the 10 s after which the gateway itself gives up on an action. */
const DEADLINE_MS = 20_000;

/** The gateway answered, and said no. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** For a request that its page may give up earlier. */
export function withDeadline(signal: AbortSignal): AbortSignal {
  const either = new AbortController();
  const stop = () => either.abort();

  if (signal.aborted) stop();
  signal.addEventListener("abort", stop, { signal: either.signal });
  setTimeout(stop, DEADLINE_MS);
  return either.signal;
}

interface Options extends Omit<RequestInit, "headers"> {
  contentType?: string;
}

/** Gives only a good response. A refused token ends the session. */
export async function send(path: string, { contentType, ...options }: Options = {}): Promise<Response> {
  const { token } = session.value;
  const headers = { Authorization: `Bearer ${token}`, ...(contentType && { "Content-Type": contentType }) };
  const signal = options.signal ?? AbortSignal.timeout(DEADLINE_MS);
  const began = performance.now();
  const response = await fetch(path, { cache: "no-store", ...options, headers, signal }).catch(() => {
    throw new Error("The gateway did not answer.");
  });
  noteGatewayTime(response.headers.get("Date"), performance.now() - began);
  if (response.ok) return response;
  if (response.status === 401 && session.value.token === token) signOut("The gateway does not accept this token.");
  const body = (await response.json().catch(() => null)) as Partial<Answer> | null;
  throw new Refusal(body?.message ?? `The gateway answered with HTTP ${response.status}.`, response.status);
}
