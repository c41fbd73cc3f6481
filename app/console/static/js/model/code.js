// The card with the query on screen as a curl command and as Python.

import { path } from "../api.js";
import { fill, h } from "../dom.js";
import { modelName } from "../format.js";
import { storedKey } from "../key.js";
import { copy, iconButton } from "../ui/buttons.js";
import { segmented, select } from "../ui/fields.js";
import { card } from "../ui/layout.js";
import { intervalQuery } from "./shape.js";

const KEY_VARIABLE = "LINCDE_KEY";
const SHORT = 40; // characters
const ROUTES = ["intervals", "density", "summary"];
const PYTHON_WORDS = { true: "True", false: "False", null: "None" };

/** JSON, on one line where that is short. `words` respells true, false and null. */
function literal(value, { indent = "", step = "  ", words = {} } = {}) {
  if (value === null || typeof value !== "object") {
    return words[JSON.stringify(value)] ?? JSON.stringify(value);
  }
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const inner = { indent: indent + step, step, words };
  const items = Object.entries(value).map(
    ([name, item]) => (open === "{" ? `${literal(name)}: ` : "") + literal(item, inner),
  );
  if (items.join(", ").length <= SHORT) return open + items.join(", ") + close;
  return `${open}\n${items.map((item) => inner.indent + item).join(",\n")}\n${indent}${close}`;
}

const shellWord = (text) => `'${text.replaceAll("'", String.raw`'\''`)}'`;

/** By the name or alias that the page was opened with, so that the code follows it too. */
export function queryAddress({ model, reference }, route) {
  const name = reference === model.id ? modelName(model) : reference;
  return new URL(path`v1/models/${name}/${route}`, location.href).href;
}

export function curl(url, body) {
  return [
    `curl ${shellWord(url)}`,
    ...(storedKey() ? [`-H "Authorization: Bearer $${KEY_VARIABLE}"`] : []),
    "-H 'Content-Type: application/json'",
    `-d ${shellWord(literal(body, { indent: "  " }))}`,
  ].join(" \\\n  ");
}

function python(url, body) {
  const header = `headers={"Authorization": "Bearer " + os.environ["${KEY_VARIABLE}"]},`;
  return [
    ...(storedKey() ? ["import os"] : []),
    "import httpx\n",
    `query = ${literal(body, { step: "    ", words: PYTHON_WORDS })}`,
    "answer = httpx.post(",
    `    ${literal(url)},`,
    ...(storedKey() ? [`    ${header}`] : []),
    "    json=query,",
    ")",
    "print(answer.raise_for_status().json())",
  ].join("\n");
}

export function codeCard(view) {
  const code = h("pre.code", { tabindex: 0 });
  const chosen = { write: curl, route: ROUTES[0] };

  function show(changes) {
    const { write, route } = Object.assign(chosen, changes);
    const plain = { rows: [view.choices.row], ...view.marginal };
    fill(
      code,
      write(queryAddress(view, route), route === "intervals" ? intervalQuery(view) : plain),
    );
  }

  view.watch(["row", "level", "kind", "conformal", "target"], show);
  const languages = [
    [curl, "curl"],
    [python, "Python"],
  ];
  const tools = [
    select(ROUTES, chosen.route, (route) => show({ route }), "Query"),
    segmented("Language", languages, curl, (write) => show({ write })),
    iconButton("copy", "Copy the code", () => copy(code.textContent)),
  ];
  return card("Call it", { tools }, code);
}
