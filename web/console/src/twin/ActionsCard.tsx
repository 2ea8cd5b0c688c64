import { useState } from "preact/hooks";
import { asObject } from "../api/json";
import { post } from "../api/routes";
import type { Action, Answer, Descriptor, Schema, Twin } from "../api/types";
import { draftOf, type GroupDraft, NO_ERRORS, parse } from "../forms/draft";
import { Members } from "../forms/Field";
import { Form } from "../forms/Form";
import { Callout } from "../parts/Callout";
import { Card } from "../parts/Card";
import { Payload } from "../parts/Payload";
import { Time } from "../parts/Time";
import { gatewayNow } from "../state/clock";
import { useTask } from "../state/requests";
import { capital, titleOf } from "../text/words";
import { has } from "./facts";

const TONES = { success: "good", warning: "warn", error: "bad" } as const;

export function ActionsCard({ twin, descriptors }: { twin: Twin; descriptors: Descriptor[] }) {
  const declared = descriptors.flatMap((descriptor) => Object.entries(descriptor.actions));
  const actions = new Map(declared.filter(([name]) => has(twin, "actions", name)));
  if (!actions.size) return null;
  return (
    <Card title="Actions">
      <div class="divided">
        {[...actions].map(([name, action]) => (
          // A draft fits only the parameters that it was made for.
          <ActionForm key={name + JSON.stringify(action.params)} id={twin.id} name={name} action={action} />
        ))}
      </div>
    </Card>
  );
}

function ActionForm({ id, name, action }: { id: string; name: string; action: Action }) {
  const { params } = action;
  const required = Object.keys(params).filter((param) => !params[param]?.optional);
  const schema: Schema = { type: "object", properties: params, required };
  const [draft, setDraft] = useState(() => draftOf(schema));
  const [wasRefused, setRefused] = useState(false);
  const task = useTask<Answer & { time: string }>();
  const { value, errors } = parse(schema, draft);
  const run = () => {
    setRefused(errors.size > 0);
    if (errors.size) return task.clear();
    task.start(async () => {
      const answer = await post("/api/v1/twins/{id}/actions/{name}", asObject(value), { path: { id, name } });
      return { ...answer, time: new Date(gatewayNow()).toISOString() };
    });
  };

  const title = titleOf(name, action);
  const hasParams = Object.keys(params).length > 0;
  const button = (
    <button aria-label={`Run ${title}`} aria-busy={task.busy}>
      {task.busy ? "Running…" : "Run"}
    </button>
  );
  const answer = task.data;
  return (
    <Form label={title} onSubmit={run}>
      <div class="action">
        <div>
          <h3>{title}</h3>
          <p class="hint">{action.description}</p>
        </div>
        {!hasParams && button}
      </div>
      <Members
        schema={schema}
        draft={draft as GroupDraft}
        errors={wasRefused ? errors : NO_ERRORS}
        onChange={setDraft}
      />
      {hasParams && <div>{button}</div>}
      {task.error && <Callout tone="bad">{task.error}</Callout>}
      {answer && (
        <Callout tone={TONES[answer.status]}>
          <p>
            <strong>{capital(answer.status)}</strong> at <Time time={answer.time} />
            {answer.message && `: ${answer.message}`}
          </p>
          <Payload value={answer.data} fields={action.returns} />
        </Callout>
      )}
    </Form>
  );
}
