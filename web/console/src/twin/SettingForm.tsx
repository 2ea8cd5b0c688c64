// One desired property: its control, where its value comes from, and whether the device has it.

import { useCallback, useState } from "preact/hooks";
import { isSame, mergePatch, type Json } from "../api/json";
import type { Layer, Schema, Setting } from "../api/types";
import { type Draft, draftOf, NO_ERRORS, parse } from "../forms/draft";
import { Field } from "../forms/Field";
import { Form } from "../forms/Form";
import { widgetOf } from "../forms/widget";
import { Badge } from "../parts/Badge";
import { Disclosure } from "../parts/Disclosure";
import { type Fact, Facts } from "../parts/Facts";
import { Icon } from "../parts/Icon";
import { usePolled, useTask } from "../state/requests";
import { formatValue, SECRET } from "../text/values";
import { capital } from "../text/words";
import type { Term } from "./desire";
import { isOverride, originFacts, SOURCES } from "./origin";
import { FIRST_TERM, TermSelect } from "./TermSelect";
import { askWhy, Why } from "./Why";

export interface SettingProps {
  label: string;
  schema: Schema;
  desired?: Json;
  reported?: Json;
  /** Absent if neither a rule nor an operator sets it, and on the twins of apps. */
  setting?: Setting;
  /** Absent if the gateway cannot tell its layers. */
  point?: { id: string; name: string };
  /** The twins of apps take no term. */
  canEnd?: boolean;
  /** null removes the override. */
  onSave: (patch: Json, term?: Term) => Promise<void>;
}

const TONES = { applied: "good", pending: "warn", failed: "bad" } as const;
const MODES = { read_write: "kept at this value", write_only: "written when it connects", read_only: "only compared" };

const LAYERS_MS = 15_000;
/** An override that comes or goes under an interlock does not change the setting. */
const INTERLOCKED_MS = 2000;

/** A setting tells only of the winner and the rule. An override or a control may lie between them. */
function useLayersBelow({ point, setting }: SettingProps): Layer[] {
  const { id, name } = point ?? {};
  const isInterlocked = setting?.source === "interlock";
  const winner = setting && (isOverride(setting) || isInterlocked) && JSON.stringify(setting);

  const load = useCallback(async () => (id && name && winner ? askWhy(id, name) : undefined), [id, name, winner]);
  const layers = usePolled(load, isInterlocked ? INTERLOCKED_MS : LAYERS_MS).data?.layers ?? [];

  return winner ? layers.filter(({ wins, value }) => !wins && value !== null) : [];
}

export function SettingForm(props: SettingProps) {
  const { label, schema: declared, desired, reported, setting, point, canEnd, onSave } = props;
  const below = useLayersBelow(props);
  // Until the user edits it, the control follows the twin.
  const [edited, setEdited] = useState<Draft>();
  const [wasRefused, setRefused] = useState(false);
  const [term, setTerm] = useState<Term>();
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
    setTerm(undefined);
  };
  const save = (patch: Json, term?: Term) => task.start(() => onSave(patch, term).then(reset));
  const apply = (draft: Draft) => {
    const { value, errors } = parse(schema, draft);
    setRefused(errors.size > 0);
    if (!errors.size) save(mergePatch(desired, value), term);
  };
  const edit = (next: Draft) => {
    task.clear();
    setEdited(next);
  };

  const isInterlocked = setting?.source === "interlock";
  const ruleValue = setting?.source === "rule" ? setting.value : setting?.ruleValue;
  const beaten = isInterlocked ? below.find(isOverride) : undefined;
  const shown = (value?: Json) => value !== undefined && formatValue(value, schema);
  const facts: Fact[] = [
    ["Device", shown(reported)],
    ["Rule", shown(ruleValue)],
    ["Waiting override", shown(beaten?.value)],
  ];
  if (setting && setting.source !== "rule") facts.push([SOURCES[setting.source], shown(setting.value)]);
  facts.push(["Asked for", shown(setting?.asked)]);

  // The twin of an app does not tell where a value is from.
  const canReset = setting
    ? isOverride(setting) || beaten !== undefined
    : desired !== undefined && !isSame(desired, schema.default);
  const isRuleNext = ruleValue !== undefined && !isInterlocked && below.every(({ source }) => source !== "control");
  const wayBack = isRuleNext ? "Back to the rule's value" : setting ? "Remove the override" : "Reset";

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
      {term !== undefined && <TermSelect term={term} onChange={setTerm} />}
      <Reason setting={setting} />
      {isInterlocked && <p class="hint">No override applies while the interlock is on.</p>}
      <div class="origin">
        <Facts layout="inline" facts={facts} />
        {setting && <Facts layout="inline" facts={originFacts(setting)} />}
        <div class="ways-back">
          {canEnd && term === undefined && (
            <button type="button" class="link" onClick={() => setTerm(FIRST_TERM)}>
              Set for a time
            </button>
          )}
          {(edited !== undefined || term !== undefined) && (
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
      {point && (
        <div class="why">
          <Disclosure summary="Why?">
            <Why {...point} schema={schema} />
          </Disclosure>
        </div>
      )}
    </Form>
  );
}

/** The button is about to go, and would take the keyboard's place with it. */
function keepFocus(button: HTMLButtonElement): void {
  button.form?.querySelector<HTMLElement>(".control > button:last-child, .segments button")?.focus();
}

/** A step of the rule that no form can change, such as an unlock code. */
export function RuleSetting({ label, setting }: { label: string; setting: Setting }) {
  return (
    <div class="field" role="group" aria-label={label}>
      <div class="label">
        <span>{label}</span>
        <State setting={setting} />
      </div>
      <Facts
        layout="inline"
        facts={[
          [SOURCES[setting.source], `${formatValue(setting.value)}, ${MODES[setting.mode]}`],
          ["Asked for", setting.asked !== undefined && formatValue(setting.asked)],
          ...originFacts(setting),
        ]}
      />
      <Reason setting={setting} />
    </div>
  );
}

function State({ setting }: { setting?: Setting }) {
  return <span role="status">{setting && <Badge tone={TONES[setting.state]}>{capital(setting.state)}</Badge>}</span>;
}

function Reason({ setting }: { setting?: Setting }) {
  if (!setting?.why) return null;
  return <p class={setting.state === "failed" ? "error" : "hint"}>{capital(setting.why)}</p>;
}
