// One desired property: its control, where its value comes from, and whether the device has it.

import { useState } from "preact/hooks";
import { isSame, mergePatch, type Json } from "../api/json";
import type { Schema, Setting } from "../api/types";
import { type Draft, draftOf, NO_ERRORS, parse } from "../forms/draft";
import { Field } from "../forms/Field";
import { Form } from "../forms/Form";
import { widgetOf } from "../forms/widget";
import { Badge } from "../parts/Badge";
import { type Fact, Facts } from "../parts/Facts";
import { Icon } from "../parts/Icon";
import { useTask } from "../state/requests";
import { formatValue, SECRET } from "../text/values";
import { capital, titleOf } from "../text/words";

export interface SettingProps {
  label: string;
  schema: Schema;
  desired?: Json;
  reported?: Json;
  /** Absent if neither a rule nor an operator sets it, and on the twins of apps. */
  setting?: Setting;
  /** null removes the override. */
  onSave: (patch: Json) => Promise<void>;
}

const TONES = { applied: "good", pending: "warn", failed: "bad" } as const;
const MODES = { read_write: "kept at this value", write_only: "written when it connects", read_only: "only compared" };

export function SettingForm({ label, schema: declared, desired, reported, setting, onSave }: SettingProps) {
  // Until the user edits it, the control follows the twin.
  const [edited, setEdited] = useState<Draft>();
  const [wasRefused, setRefused] = useState(false);
  const task = useTask<void>();

  const present = desired ?? reported;
  const isSecret = present === SECRET;
  const schema = isSecret && widgetOf(declared) === "text" ? { ...declared, widget: "password" } : declared;
  const draft = edited ?? (isSecret ? "" : draftOf(schema, present));
  const isSwitch = widgetOf(schema) === "switch";
  const errors = new Map(wasRefused ? parse(schema, draft).errors : NO_ERRORS);
  if (task.error) errors.set("", task.error);

  const reset = () => {
    setEdited(undefined);
    setRefused(false);
  };
  const save = (patch: Json) => task.start(() => onSave(patch).then(reset));
  const apply = (draft: Draft) => {
    const { value, errors } = parse(schema, draft);
    setRefused(errors.size > 0);
    if (!errors.size) save(mergePatch(desired, value));
  };
  const edit = (next: Draft) => {
    task.clear();
    setEdited(next);
  };

  const isOverride = setting?.source === "operator";
  const ruleValue = isOverride ? setting.ruleValue : setting?.value;
  const shown = (value?: Json) => value !== undefined && formatValue(value, schema);
  const facts: Fact[] = [
    ["Device", shown(reported)],
    ["Rule", shown(ruleValue)],
    ["Override", isOverride && shown(setting.value)],
  ];
  // The twin of an app does not tell where a value is from.
  const canReset = setting ? isOverride : desired !== undefined && !isSame(desired, schema.default);
  const wayBack = ruleValue !== undefined ? "Back to the rule's value" : setting ? "Remove the override" : "Reset";

  return (
    <Form label={label} onSubmit={() => (edited !== undefined || !isSecret) && apply(draft)}>
      <Field
        {...{ label, schema, draft, errors }}
        onChange={isSwitch ? apply : edit}
        aside={<State setting={setting} />}
      >
        {!isSwitch && (
          <button class={edited === undefined ? undefined : "primary"} aria-busy={task.busy}>
            Apply
          </button>
        )}
      </Field>
      <Why setting={setting} />
      <div class="origin">
        <Facts layout="inline" facts={facts} />
        <div class="ways-back">
          {edited !== undefined && (
            <button
              type="button"
              class="link"
              onClick={(event) => {
                keepFocus(event.currentTarget);
                task.clear();
                reset();
              }}
            >
              Discard the edit
            </button>
          )}
          {canReset && (
            <button
              type="button"
              class="link"
              onClick={(event) => {
                keepFocus(event.currentTarget);
                save(null);
              }}
            >
              <Icon name="undo" />
              {wayBack}
            </button>
          )}
        </div>
      </div>
    </Form>
  );
}

/** The button is about to go, and would take the keyboard's place with it. */
function keepFocus(button: HTMLButtonElement): void {
  button.form?.querySelector<HTMLElement>(".control > button:last-child, .segments button")?.focus();
}

/** A step of the rule that no form can change, such as an unlock code. */
export function RuleSetting({ setting }: { setting: Setting }) {
  const label = titleOf(setting.key);
  return (
    <div class="field" role="group" aria-label={label}>
      <div class="label">
        <span>{label}</span>
        <State setting={setting} />
      </div>
      <Facts
        layout="inline"
        facts={[[capital(setting.source), `${formatValue(setting.value)}, ${MODES[setting.mode]}`]]}
      />
      <Why setting={setting} />
    </div>
  );
}

function State({ setting }: { setting?: Setting }) {
  return <span role="status">{setting && <Badge tone={TONES[setting.state]}>{capital(setting.state)}</Badge>}</span>;
}

function Why({ setting }: { setting?: Setting }) {
  if (!setting?.why) return null;
  return <p class={setting.state === "failed" ? "error" : "hint"}>{capital(setting.why)}</p>;
}
