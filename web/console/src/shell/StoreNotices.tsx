// A hold of writes, and what cannot be stored. Both stand above every page.

import { post } from "../api/routes";
import type { Answer, HeldWrites } from "../api/types";
import { Callout } from "../parts/Callout";
import { ConfirmButton } from "../parts/ConfirmButton";
import { TwinLink } from "../parts/TwinLink";
import { type Task, useTask } from "../state/requests";
import { loadStatus, status } from "../state/site";
import { useStore } from "../state/store";
import { capital, count } from "../text/words";

const TWINS_NAMED = 10;
const RISK = "Where an override was lost, the value of a control or the rule is written.";

/** `twinId` is that of the page, if it is a twin's. */
export function StoreNotices({ twinId }: { twinId?: string }) {
  const site = useStore(status);
  // Kept here, since its warning must outlast the hold.
  const resuming = useTask<Answer>();

  return (
    <div class="stack tight notices">
      {site?.heldWrites && <Hold held={site.heldWrites} twinId={twinId} resuming={resuming} />}
      {resuming.error && <Callout tone="bad">{resuming.error}</Callout>}
      {resuming.data?.status === "warning" && <Callout tone="warn">{capital(resuming.data.message)}.</Callout>}
      {site?.storeError && (
        <Callout tone="bad">
          <strong>The store has a problem.</strong>
          {site.storeError.split("\n").map((line) => (
            <p key={line}>{line}</p>
          ))}
        </Callout>
      )}
    </div>
  );
}

function Hold({ held, twinId, resuming }: { held: HeldWrites; twinId?: string; resuming: Task<Answer> }) {
  const { all, twins, reason } = held;
  const unnamed = twins.length - TWINS_NAMED;

  const resume = (twin?: string) =>
    resuming.start(async () => {
      const answer = await post("/api/v1/writes/resume", undefined, { query: { twin } });
      loadStatus().catch(() => {});
      return answer;
    });

  return (
    <Callout tone="bad">
      <div class="stack tight">
        <p>
          <strong>
            Writes are held for {count(twins.length, "twin")}
            {all && ", and for any that is found later"}.
          </strong>{" "}
          {capital(reason)}. Set again what was lost, and then resume.
        </p>
        <p class="what">
          {twins.slice(0, TWINS_NAMED).map((id) => (
            <span key={id}>
              <TwinLink id={id} />
            </span>
          ))}
          {unnamed > 0 && <span>and {unnamed.toLocaleString()} more</span>}
        </p>
        {twinId !== undefined && twins.includes(twinId) && (
          <ConfirmButton
            label="Resume this twin"
            question={`Write this twin's settings now? ${RISK}`}
            isBusy={resuming.busy}
            onConfirm={() => resume(twinId)}
          />
        )}
        <ConfirmButton
          label="Resume all writes"
          question={`Write the settings of all held twins now? ${RISK}`}
          isBusy={resuming.busy}
          onConfirm={() => resume()}
        />
      </div>
    </Callout>
  );
}
