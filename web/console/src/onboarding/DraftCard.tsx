// A rule to try against the live sightings, and against stored history. Nothing is applied or saved.

import { useState } from "preact/hooks";
import { messageOf, withDeadline } from "../api/http";
import { post } from "../api/routes";
import type { Fault, Preview } from "../api/types";
import { Callout } from "../parts/Callout";
import { Card } from "../parts/Card";
import { CopyButton } from "../parts/CopyButton";
import { type Outcome, useIsLive } from "../state/requests";
import { session } from "../state/session";
import { status } from "../state/site";
import { Store, useStore } from "../state/store";
import { capital } from "../text/words";
import { DRAFT_FILE, Faults } from "./Faults";
import { PlanView } from "./PlanView";
import { ReplayView } from "./ReplayView";

const EXAMPLE = `- name: cold-room
  match: {vendor: Acme, model: TH20}
  twin: {id: "room-{serial}"}
  configure:
    - read_write: {setpoint: 4.5}`;

const REPLAYS = [
  ["1d", "the last day"],
  ["7d", "the last 7 days"],
  ["30d", "the last 30 days"],
] as const;

// These outlast the page, so a look at a twin does not cost the draft.
const draft = new Store("");
const result = new Store<(Outcome<Preview> & { text: string; from?: string }) | null>(null);
let asking = new AbortController();
session.subscribe(() => {
  draft.set("");
  result.set(null);
});

const editor = () => document.querySelector<HTMLTextAreaElement>("#draft")!;

/** With `from`, history is replayed from so long ago. The saved files can be replayed with no draft. */
async function preview(from?: string): Promise<void> {
  const asked = { text: draft.value, from };
  if (!asked.text.trim() && !from) return editor().focus();

  // The gateway gives up a replay whose caller has hung up.
  asking.abort();
  asking = new AbortController();

  result.set(asked);
  const body = { rule: asked.text, replay: from ? { from } : undefined };
  const outcome = await post("/api/v1/preview", body, { signal: withDeadline(asking.signal) }).then(
    (data) => ({ data }),
    (error) => ({ error: messageOf(error) }),
  );
  if (result.value === asked) result.set({ ...asked, ...outcome });
}

export function tryDraft(text: string): void {
  draft.set(text);
  editor().focus({ preventScroll: true });
  editor().scrollIntoView({ block: "center" });
  void preview();
}

function goTo({ file, line, column }: Fault): void {
  if (file !== DRAFT_FILE || !line) return;
  const before = draft.value.split("\n").slice(0, line - 1);
  const at = before.reduce((sum, { length }) => sum + length + 1, 0) + (column ?? 1) - 1;
  editor().focus();
  editor().setSelectionRange(at, at);
}

export function DraftCard() {
  const [text, outcome, isLive] = [useStore(draft), useStore(result), useIsLive()];
  const isBusy = !!outcome && !outcome.data && !outcome.error;
  const hasHistory = !!useStore(status)?.history;
  const [from, setFrom] = useState("7d");

  const press = (event: KeyboardEvent) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) void preview();
  };
  return (
    <Card title="Draft rule">
      <div class="stack tight">
        <p id="draft-note" class="muted">
          See what a rule would do to the devices that are here now, or what an alarm or a control would have done in
          the past. Nothing is applied: to keep it, save it in a file under <code>rules/</code>.
        </p>
        <textarea
          id="draft"
          class="code"
          aria-label="Draft rule in YAML"
          aria-describedby="draft-note"
          rows={Math.min(Math.max(text.split("\n").length + 1, 8), 30)}
          wrap="off"
          autocapitalize="off"
          autocomplete="off"
          spellcheck={false}
          placeholder={EXAMPLE}
          value={text}
          onInput={(event) => draft.set(event.currentTarget.value)}
          onKeyDown={press}
        />
        <div class="row">
          <button
            type="button"
            class="primary"
            disabled={!isLive}
            aria-busy={isBusy && !outcome.from}
            aria-keyshortcuts="Control+Enter"
            title="Ctrl+Enter"
            onClick={() => void preview()}
          >
            Preview
          </button>
          {text.trim() && <CopyButton text={text} label="Copy the draft" />}
          {outcome && outcome.text !== text && <span class="muted">Edited since the preview</span>}
        </div>
        {hasHistory && (
          <div class="row replay">
            <button
              type="button"
              disabled={!isLive}
              aria-busy={isBusy && !!outcome.from}
              onClick={() => void preview(from)}
            >
              {isBusy && outcome.from ? "Replaying…" : "Replay"}
            </button>
            <select
              aria-label="The time to replay"
              value={from}
              onChange={(event) => setFrom(event.currentTarget.value)}
            >
              {REPLAYS.map(([value, words]) => (
                <option key={value} value={value}>
                  {words}
                </option>
              ))}
            </select>
          </div>
        )}
        {outcome?.error && <Callout tone="bad">{capital(outcome.error)}</Callout>}
        {outcome?.data && (
          <div class="stack tight" role="group" aria-label="Result of the preview">
            <Faults faults={outcome.data.faults} onGoTo={goTo} />
            {outcome.data.replay && <ReplayView replay={outcome.data.replay} />}
            {outcome.data.plan && outcome.text.trim() && (
              <PlanView rules={outcome.data.rules} plan={outcome.data.plan} />
            )}
          </div>
        )}
      </div>
    </Card>
  );
}
