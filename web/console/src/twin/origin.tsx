// Who set a desired value, and when it ends.

import type { Origin } from "../api/types";
import type { Fact } from "../parts/Facts";
import { Time } from "../parts/Time";

export const SOURCES: Record<Origin["source"], string> = {
  interlock: "Interlock",
  operator: "Override",
  handler: "Handler's override",
  control: "Control",
  rule: "Rule",
};

export const IN_PLAIN_WORDS: Record<Origin["source"], string> = {
  interlock: "Locked",
  operator: "Set by hand",
  handler: "Set by a handler",
  control: "Automatic",
  rule: "Automatic",
};

export const isOverride = ({ source }: Origin): boolean => source === "operator" || source === "handler";

export function originFacts({ by, since, until, untilNext, once }: Origin): Fact[] {
  const expiry = until !== "next" && until;
  const end = (
    <>
      {expiry && <Time time={expiry} />}
      {expiry && untilNext && ", or "}
      {untilNext && "its control or rule next changes"}
    </>
  );

  return [
    ["By", by],
    ["Since", since && <Time time={since} />],
    ["Until", until && end],
    ["Command", once && "sent once, and not kept"],
  ];
}
