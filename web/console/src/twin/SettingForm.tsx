// One desired property: its control, where its value comes from, and whether the device has it.

import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { isSame, mergePatch, type Json } from "../api/json";
import type { Schema, Setting } from "../api/types";
import { type Draft, draftOf, NO_ERRORS, parse } from "../forms/draft";
import { Field } from "../forms/Field";
import { Form } from "../forms/Form";
import { widgetOf } from "../forms/widget";
import { Badge } from "../parts/Badge";
import { Disclosure } from "../parts/Disclosure";
import { type Fact, Facts } from "../parts/Facts";
import { Icon } from "../parts/Icon";
import { useTask } from "../state/requests";
import { useIsReadOnly } from "../state/site";
import { formatValue, SECRET } from "../text/values";
import { capital } from "../text/words";
import { useBelow } from "./automatic";
import { type Term, TWO_HOURS } from "./desire";
import { isOverride, IN_PLAIN_WORDS, originFacts, SOURCES } from "./origin";
import { TermSelect } from "./TermSelect";
import { Why } from "./Why";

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
  /** The twin's. */
  rule?: string;
  /** null removes the override. */
  onSave: (patch: Json, term?: Term) => Promise<void>;
}

const TONES = { applied: "good", pending: "warn", failed: "bad" } as const;
const MODES = { read_write: "kept at this value", write_only: "written when it connects", read_only: "only compared" };

export function SettingForm(props: SettingProps) {
  const { label, schema: declared, desired, reported, setting, point, canEnd, rule, onSave } = props;
  const below = useBelow(point, setting);
  const isReadOnly = useIsReadOnly();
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
  const apply = (draft: Draft, end = term) => {
    const { value, errors } = parse(schema, draft);
    setRefused(errors.size > 0);
    if (!errors.size) save(mergePatch(desired, value), end);
  };
  const edit = (next: Draft) => {
    task.clear();
    setEdited(next);
  };

  const isInterlocked = setting?.source === "interlock";
  const ruleValue = setting?.source === "rule" ? setting.value : setting?.ruleValue;
  const beaten = isInterlocked ? below.layers.find(isOverride) : undefined;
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
  const wayBack = below.isAutomatic && !isInterlocked ? "Back to automatic" : setting ? "Remove the override" : "Reset";

  const isTimeless = canEnd && below.isAutomatic && term === undefined && !setting?.until;
  const offer = isTimeless && timedOffer(edited, isSwitch ? present : undefined, setting);
  const origin = setting?.source === "rule" && rule ? { ...setting, by: `the rule "${rule}"` } : setting;

  const discard = () => {
    task.clear();
    reset();
  };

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
      {term && !below.isAutomatic && (
        <p class="hint">No rule or control sets this now, so the device may keep the value after that.</p>
      )}
      <Reason setting={setting} />
      {isInterlocked && <p class="hint">No override applies while the interlock is on.</p>}
      <div class="origin">
        <Facts layout="inline" facts={facts} />
        {origin && <Facts layout="inline" facts={originFacts(origin)} />}
        {!isReadOnly && (
          <div class="ways-back">
            {offer && (
              <Way onClick={() => apply(offer.value === undefined ? draft : draftOf(schema, offer.value), TWO_HOURS)}>
                <Icon name="clock" />
                {offer.text}
              </Way>
            )}
            {canEnd && term === undefined && (
              <button type="button" class="link" onClick={() => setTerm(TWO_HOURS)}>
                Set for a time
              </button>
            )}
            {(edited !== undefined || term !== undefined) && <Way onClick={discard}>Discard the edit</Way>}
            {canReset && (
              <Way onClick={() => save(null)}>
                <Icon name="undo" />
                {wayBack}
              </Way>
            )}
          </div>
        )}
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

/** What one tap can set for two hours. Without a `value`, it is what the control holds. */
function timedOffer(edited?: Draft, switched?: Json, setting?: Setting): { text: string; value?: Json } | undefined {
  if (edited !== undefined) return { text: "Set for 2 hours" };

  if (setting && isOverride(setting)) {
    // To give a command an end would send it again.
    return setting.once || setting.value === SECRET ? undefined : { text: "Keep for 2 hours only" };
  }
  if (typeof switched === "boolean" && setting?.source !== "interlock") {
    return { text: `Switch ${switched ? "off" : "on"} for 2 hours`, value: !switched };
  }
}

/** It goes when it is pressed, so it first hands the keyboard's place to the form's control. */
function Way({ onClick, children }: { onClick: () => void; children: ComponentChildren }) {
  const press = ({ currentTarget }: { currentTarget: HTMLButtonElement }) => {
    currentTarget.form?.querySelector<HTMLElement>(".control > button:last-child, .segments button")?.focus();
    onClick();
  };

  return (
    <button type="button" class="link" onClick={press}>
      {children}
    </button>
  );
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
  return (
    <span class="row" role="status">
      {setting && (
        <>
          <span class="hint">{IN_PLAIN_WORDS[setting.source]}</span>
          <Badge tone={TONES[setting.state]}>{capital(setting.state)}</Badge>
        </>
      )}
    </span>
  );
}

function Reason({ setting }: { setting?: Setting }) {
  if (!setting?.why) return null;
  return <p class={setting.state === "failed" ? "error" : "hint"}>{capital(setting.why)}</p>;
}
