import type { Status } from "../api/types";

/** What is wrong with the gateway itself, each in a few words. */
export function troublesOf({
  links,
  reloadError,
  storeError,
  heldWrites,
  logicProblems = [],
  uplink,
}: Status): string[] {
  return [
    ...(reloadError ? ["the site's files have errors"] : []),
    ...(heldWrites ? ["writes are held"] : []),
    ...(storeError ? ["the store has a problem"] : []),
    ...logicProblems,
    ...links.filter(({ up }) => !up).map(({ name }) => `the link ${name} is down`),
    ...(uplink && !uplink.connected ? ["the uplink is down"] : []),
  ];
}
