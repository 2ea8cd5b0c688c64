// A rule to try against the live sightings. Nothing is applied or saved.

import { messageOf } from "../api/http";
import { post } from "../api/routes";
import type { Fault, Preview } from "../api/types";
import { Callout } from "../parts/Callout";
import { Card } from "../parts/Card";
import { CopyButton } from "../parts/CopyButton";
import { type Outcome, useIsLive } from "../state/requests";
import { session } from "../state/session";
import { Store, useStore } from "../state/store";
import { DRAFT_FILE, Faults } from "./Faults";
import { PlanView } from "./PlanView";

const EXAMPLE = `- name: cold-room
  match: {vendor: Acme, model: TH20}
  twin: {id: "room-{serial}"}
  configure:
    - read_write: {setpoint: 4.5}`;

// These outlast the page, so a look at a twin does not cost the draft.
const draft = new Store("");
const result = new Store<(Outcome<Preview> & { text: string }) | null>(null);
session.subscribe(() => {
  draft.set("");
  result.set(null);
});

const editor = () => document.querySelector<HTMLTextAreaElement>("#draft")!;

async function preview(): Promise<void> {
  const asked = { text: draft.value };
  if (!asked.text.trim()) return editor().focus();
  result.set(asked);
  const outcome = await post("/api/v1/preview", { rule: asked.text }).then(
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
  const press = (event: KeyboardEvent) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) void preview();
  };
  return (
    <Card title="Draft rule">
      <div class="stack tight">
        <p id="draft-note" class="muted">
          See what a rule would do to the devices that are here now. Nothing is applied: to keep it, save it in a file
          under <code>rules/</code>.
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
            aria-busy={isBusy}
            aria-keyshortcuts="Control+Enter"
            title="Ctrl+Enter"
            onClick={() => void preview()}
          >
            Preview
          </button>
          {text.trim() && <CopyButton text={text} label="Copy the draft" />}
          {outcome && outcome.text !== text && <span class="muted">Edited since the preview</span>}
        </div>
        {outcome?.error && <Callout tone="bad">{outcome.error}</Callout>}
        {outcome?.data && (
          <div class="stack tight" role="group" aria-label="Result of the preview">
            <Faults faults={outcome.data.faults} onGoTo={goTo} />
            {outcome.data.plan && <PlanView rules={outcome.data.rules} plan={outcome.data.plan} />}
          </div>
        )}
      </div>
    </Card>
  );
}
