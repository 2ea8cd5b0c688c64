// The pages of the main navigation.

import type { IconName } from "../parts/Icon";
import { problems } from "../problems/problems";
import { isWaiting, sightings } from "../state/site";
import { useStore } from "../state/store";

export interface MainPage {
  path: string;
  icon: IconName;
  title: string;
  /** The other paths that belong to it. */
  also?: string[];
  /** A phone's bar has no room for it, and lists it under "More" with this text. */
  about?: string;
}

export const PAGES: MainPage[] = [
  { path: "", icon: "home", title: "Overview" },
  { path: "twins", icon: "list", title: "Peripherals" },
  { path: "history", icon: "chart", title: "History", also: ["timeline", "log"] },
  { path: "logic", icon: "clock", title: "Logic" },
  { path: "overrides", icon: "edit", title: "Overrides", about: "What has been set by hand" },
  { path: "onboarding", icon: "add", title: "Onboarding", about: "New devices, and drafts of rules" },
  { path: "health", icon: "pulse", title: "Health", about: "Links, apps, storage and writes" },
];

/** What waits for attention, by path. */
export function useCounts(): Record<string, number | undefined> {
  return { "": useStore(problems).length, onboarding: useStore(sightings)?.filter(isWaiting).length };
}
