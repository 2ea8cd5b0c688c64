// The gateway's JSON routes. A route's name decides the types of its parameters, its body and its answer.

import { send } from "./http";
import type { paths } from "./openapi";

type Method = "get" | "post" | "patch" | "delete";
type JsonContent<T> = { content: { "application/json": T } };
type JsonOperation<T = unknown> = { responses: { 200: JsonContent<T> } };

type Route<M extends Method> = { [R in keyof paths]: paths[R][M] extends JsonOperation ? R : never }[keyof paths];
type AnswerOf<Operation> = Operation extends JsonOperation<infer T> ? T : never;
type BodyOf<Operation> = Operation extends { requestBody?: never }
  ? undefined
  : Operation extends { requestBody?: JsonContent<infer T> }
    ? T
    : never;
type ParametersOf<Operation> = Operation extends { parameters: infer T } ? T : never;

/** The options may be left out, unless the route's path has parameters. */
type OptionsOf<Operation> =
  ParametersOf<Operation> extends { path: object }
    ? [options: ParametersOf<Operation> & Options]
    : [options?: ParametersOf<Operation> & Options];

interface Options {
  path?: Record<string, string>;
  query?: Record<string, string | number | undefined>;
  signal?: AbortSignal;
}

/** The route's URL, relative to the console's own. */
export function urlOf(route: keyof paths, { path = {}, query = {} }: Options = {}): string {
  const filled = route.slice(1).replace(/\{(\w+)\}/g, (_, name: string) => encodeURIComponent(path[name] ?? ""));

  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined) search.set(name, String(value));
  }

  const text = search.toString();
  return text ? `${filled}?${text}` : filled;
}

export function get<R extends Route<"get">>(route: R, ...[options]: OptionsOf<paths[R]["get"]>) {
  return request<AnswerOf<paths[R]["get"]>>("GET", route, options);
}

export function post<R extends Route<"post">>(
  route: R,
  body: BodyOf<paths[R]["post"]>,
  ...[options]: OptionsOf<paths[R]["post"]>
) {
  return request<AnswerOf<paths[R]["post"]>>("POST", route, options, body);
}

export function patch<R extends Route<"patch">>(
  route: R,
  body: BodyOf<paths[R]["patch"]>,
  ...[options]: OptionsOf<paths[R]["patch"]>
) {
  return request<AnswerOf<paths[R]["patch"]>>("PATCH", route, options, body);
}

export function remove<R extends Route<"delete">>(route: R, ...[options]: OptionsOf<paths[R]["delete"]>) {
  return request<AnswerOf<paths[R]["delete"]>>("DELETE", route, options);
}

async function request<T>(method: string, route: keyof paths, options?: Options, body?: unknown): Promise<T> {
  const content = body === undefined ? {} : { body: JSON.stringify(body), contentType: "application/json" };
  const response = await send(urlOf(route, options), { method, signal: options?.signal, ...content });

  // The answer is not validated: the console and its gateway come from one binary.
  return (await response.json()) as T;
}
