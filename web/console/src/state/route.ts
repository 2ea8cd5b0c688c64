// The page and its filters live in the URL's hash, such as #/twins/room-1 or #/twins?link=plant.

import { signIn } from "./session";
import { Store } from "./store";

export interface Route {
  path: string[];
  query: URLSearchParams;
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function read(): Route {
  const token = /^#token=(.+)/.exec(location.hash)?.[1];
  if (token) {
    history.replaceState(null, "", "#/");
    signIn(decode(token));
  }
  const [path = "", ...query] = location.hash.slice(1).split("?");
  const parts = path.split("/").filter(Boolean).map(decode);
  const filters = new URLSearchParams(query.join("?"));

  // Bookmarks of the list may have its filters at the root.
  return { path: !parts.length && filters.toString() ? ["twins"] : parts, query: filters };
}

export const route = new Store(read());
addEventListener("hashchange", () => route.set(read()));

const isList = () => route.value.path.join("/") === "twins";

let listQuery = isList() ? route.value.query : new URLSearchParams();
route.subscribe(() => {
  if (isList()) listQuery = route.value.query;
});

/** The list of peripherals, with the filters that it last had. */
export const lastList = (): string => listHref(Object.fromEntries(listQuery));

export const twinHref = (id: string): string => `#/twins/${encodeURIComponent(id)}`;

export const hrefOf = (page: string, filters: Record<string, string>): string =>
  `#/${page}?${new URLSearchParams(Object.entries(filters).filter(([, value]) => value))}`.replace(/\?$/, "");

export const listHref = (filters: Record<string, string>): string => hrefOf("twins", filters);

/** Changes the filters without a new step for the Back button. An empty text removes one. */
export function setQuery(changes: Record<string, string>): void {
  const { path } = route.value;
  const entries = Object.entries({ ...Object.fromEntries(route.value.query), ...changes });
  const query = new URLSearchParams(entries.filter(([, value]) => value));
  route.set({ path, query });
  history.replaceState(null, "", `#/${path.map(encodeURIComponent).join("/")}?${query}`.replace(/\?$/, ""));
}
