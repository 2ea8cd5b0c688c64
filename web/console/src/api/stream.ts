// Reads the event stream. An EventSource cannot send the token.

import { send } from "./http";
import { urlOf } from "./routes";
import type { Notice } from "./types";

/** The gateway sends a comment every 15 s. */
const SILENCE_MS = 40_000;

export interface Listener {
  subscribed(): void;
  heard(notice: Notice): void;
}

/** Returns when the gateway ends the stream, and throws when it breaks or `stop` is aborted. */
export async function listen(listener: Listener, stop: AbortController): Promise<void> {
  const watch = () => setTimeout(() => stop.abort(), SILENCE_MS);
  let watchdog = watch();
  try {
    const response = await send(urlOf("/api/v1/events"), { signal: stop.signal });
    const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = watch();
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop()!;
      for (const line of lines) {
        if (line.startsWith("data:")) listener.heard(JSON.parse(line.slice("data:".length)) as Notice);
        else if (line === ": listening") listener.subscribed();
      }
    }
  } finally {
    clearTimeout(watchdog);
  }
}
