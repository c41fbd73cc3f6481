// The card with the query on screen as a curl command and as Python.

import { path } from "../api.js";
import { fill, h } from "../dom.js";
import { modelName } from "../format.js";
import { storedKey } from "../key.js";
import { copy, iconButton } from "../ui/buttons.js";
import { segmented, select } from "../ui/fields.js";
import { card } from "../ui/layout.js";
import { decisionQuery, riskQuery } from "./decisions.js";
import { explanationQuery } from "./explanation.js";
import { incidenceQuery } from "./incidence.js";
import { intervalQuery } from "./shape.js";

const KEY_VARIABLE = "LINCDE_KEY";
const SHORT = 40; // characters
const FEW_TIMES = 3;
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
  const [code, problem] = [h("pre.code", { tabindex: 0 }), h("div")];
  const { features, causes } = view.model;
  const plain = () => ({ rows: [view.choices.row], ...view.about });
  const queries = new Map([
    ["intervals", intervalQuery],
    ["density", plain],
    ["summary", plain],
    ["risk", riskQuery],
    ["decide", decisionQuery],
    ...(features.length ? [["explain", explanationQuery]] : []),
    ...(causes.length > 1 ? [["incidence", (view) => incidenceQuery(view, FEW_TIMES)]] : []),
  ]);
  const routeOf = ({ call }) => (queries.has(call) ? call : "intervals");

  async function draw(choices) {
    const route = routeOf(choices);
    const write = choices.language === "Python" ? python : curl;
    fill(code, write(queryAddress(view, route), await queries.get(route)(view)));
  }

  view.watch(Object.keys(view.choices), view.live(problem, [code], draw));
  const languages = ["curl", "Python"].map((name) => [name, name]);
  const tools = [
    select([...queries.keys()], routeOf(view.choices), (call) => view.set({ call }), "Query"),
    segmented("Language", languages, view.choices.language, (language) => view.set({ language })),
    iconButton("copy", "Copy the code", () => copy(code.textContent)),
  ];
  return card("Call it", { tools }, problem, code);
}
