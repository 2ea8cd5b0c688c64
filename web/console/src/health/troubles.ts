import type { Alarm, Status } from "../api/types";

/** The standing alarms and what is wrong with the gateway itself, each in a few words. */
export function troublesOf(status: Status, alarms: Alarm[]): string[] {
  const { links, reloadError, storeError, heldWrites, logicProblems = [], uplink, notify = [] } = status;

  return [
    ...alarms.map(({ twinId, name }) => `the alarm ${name} stands on ${twinId}`),
    ...(reloadError ? ["the site's files have errors"] : []),
    ...(heldWrites ? ["writes are held"] : []),
    ...(storeError ? ["the store has a problem"] : []),
    ...logicProblems,
    ...links.filter(({ up }) => !up).map(({ name }) => `the link ${name} is down`),
    ...(uplink && !uplink.connected ? ["the uplink is down"] : []),
    ...notify.filter(({ problem }) => problem).map(({ name }) => `notices to ${name} fail`),
  ];
}
