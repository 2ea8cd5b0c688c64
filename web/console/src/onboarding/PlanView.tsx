import { useState } from "preact/hooks";
import type { Plan, PlannedDevice, PlannedValue, Sighting } from "../api/types";
import type { Tone } from "../parts/Badge";
import { Callout } from "../parts/Callout";
import { pageOf, Pager } from "../parts/Pager";
import { sightings } from "../state/site";
import { useStore } from "../state/store";
import { capital, count } from "../text/words";
import { productOf } from "../twin/facts";
import { LogicPlan } from "./LogicPlan";
import { placeOf } from "./place";
import { PlannedLine } from "./PlannedLine";

const PAGE_SIZE = 10;

const CHECKS: Record<NonNullable<PlannedDevice["checkedBy"]>, string> = {
  serial: "Its serial number is checked before a write.",
  model: "Only its model is checked before a write, so it cannot be told from another of that model.",
  require: "It cannot name itself. The values that its rule requires are checked before a write.",
  nothing: "It cannot name itself, so whatever answers at its address is written to.",
};

/** The devices that the draft's `rules` win, and any others whose rule or twin would change. */
export function PlanView({ rules, plan }: { rules: string[]; plan: Plan }) {
  const { devices } = plan;
  const [number, setNumber] = useState(1);
  const present = new Map(useStore(sightings)?.map((sighting) => [placeOf(sighting), sighting]));
  const touched = devices.filter((device) => {
    const now = present.get(placeOf(device)) ?? device;
    return (
      (device.rule !== null && rules.includes(device.rule)) || now.rule !== device.rule || now.twin !== device.twin
    );
  });
  const logic = <LogicPlan plan={plan} shown={new Set(touched)} />;
  if (!touched.length && !rules.length) {
    return (
      <>
        <Callout tone="good">The draft has no errors.</Callout>
        {logic}
      </>
    );
  }
  if (!touched.length) {
    return (
      <>
        <Callout tone="warn">
          The draft has no errors, but wins no device: it matches none, or other rules outrank it.
        </Callout>
        {logic}
      </>
    );
  }
  const writes = touched.reduce((sum, device) => sum + device.writes.length, 0);
  const unsure = touched.reduce((sum, device) => sum + device.unknown.length, 0);
  const page = pageOf(touched, number, PAGE_SIZE);
  return (
    <>
      <Callout tone={touched.some((device) => device.problems.length || !device.twin) ? "warn" : "good"}>
        The draft would affect {count(touched.length, "device")} of {devices.length.toLocaleString()}, with{" "}
        {unsure > 0 && "up to "}
        {count(writes + unsure, "write")}.
      </Callout>
      <ul class="divided">
        {page.items.map((device) => (
          <Planned key={placeOf(device)} device={device} now={present.get(placeOf(device))} />
        ))}
      </ul>
      <Pager page={page} onTurn={setNumber} />
      {logic}
    </>
  );
}

function Planned({ device, now }: { device: PlannedDevice; now?: Sighting }) {
  const { identity, rule, twin, problem, checkedBy } = device;
  const lines = (values: PlannedValue[], tone: Tone, verb: string) =>
    values.map((planned, index) => <PlannedLine key={`${verb} ${index}`} {...{ planned, tone, verb }} />);
  const isMoved = now?.twin && (now.twin !== twin || now.rule !== rule);
  return (
    <li class="planned">
      <div class="what">
        <strong>{productOf(identity)}</strong>
        <span class="muted">{placeOf(device)}</span>
      </div>
      <p>
        {twin ? (
          <>
            Becomes the twin <code>{twin}</code>
          </>
        ) : (
          "Gets no twin"
        )}
        {rule && (
          <>
            {" "}
            by the rule <code>{rule}</code>
          </>
        )}
        .
        {isMoved && (
          <>
            {" "}
            It is now <code>{now.twin}</code> by <code>{now.rule}</code>.
          </>
        )}
      </p>
      {checkedBy && <p class="hint">{CHECKS[checkedBy]}</p>}
      {problem && <p class="error">{capital(problem)}</p>}
      {lines(device.writes, "warn", "Write")}
      {lines(device.unknown, "warn", "Write if it differs")}
      {lines(device.unchanged, "plain", "Keep")}
      {lines(device.problems, "bad", "Problem")}
    </li>
  );
}
