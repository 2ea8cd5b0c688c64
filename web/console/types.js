// Makes src/api/openapi.ts from the gateway's OpenAPI document. With --check, fails if it is outdated instead.
// The document comes from the binary that TWINBRIDGE_BIN names, or else from the debug build.

import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import openapiTS, { astToString } from "openapi-typescript";
import ts from "typescript";

const FILE = new URL("src/api/openapi.ts", import.meta.url);
const HEADER = `// Made from the gateway's OpenAPI document by \`npm run types\`; do not edit.

import type { Json } from "./json";

`;

function binary() {
  const { TWINBRIDGE_BIN, CARGO_TARGET_DIR, INIT_CWD } = process.env;
  const target = CARGO_TARGET_DIR || fileURLToPath(new URL("../../target", import.meta.url));

  // npm runs this in web/, and tells in INIT_CWD where it was called.
  return resolve(INIT_CWD ?? "", TWINBRIDGE_BIN || `${target}/debug/twinbridge`);
}

/** The generator types a schema that allows anything as `unknown`, but it is always a JSON value. */
function unknownToJson(context) {
  const visit = (node) =>
    node.kind === ts.SyntaxKind.UnknownKeyword
      ? ts.factory.createTypeReferenceNode("Json")
      : ts.visitEachChild(node, visit, context);
  return visit;
}

const document = JSON.parse(execFileSync(binary(), ["openapi"], { encoding: "utf8" }));
const declarations = await openapiTS(document, { defaultNonNullable: false });
const text = HEADER + astToString(ts.transform(declarations, [unknownToJson]).transformed);

if (!process.argv.includes("--check")) {
  writeFileSync(FILE, text);
} else if (readFileSync(FILE, "utf8") !== text) {
  console.error('web/console/src/api/openapi.ts is outdated: run "cargo build", then "npm run types" in web/');
  process.exitCode = 1;
}
