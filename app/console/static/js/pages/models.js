// The list of models, or a welcome while there are none.

import { may, needs } from "../access.js";
import { get, path } from "../api.js";
import { uploader } from "../dataset/upload.js";
import { h } from "../dom.js";
import { bytes, count, modelName } from "../format.js";
import { exportModel, importModel } from "../model/actions.js";
import { aliasNames } from "../model/aliases.js";
import { refresh } from "../router.js";
import { button, iconButton } from "../ui/buttons.js";
import { empty } from "../ui/feedback.js";
import { icon } from "../ui/icons.js";
import { badge, link, pageHeader, time } from "../ui/layout.js";
import { deleteButton } from "../ui/removal.js";
import { actionsColumn, pagedList, tableRow } from "../ui/tables.js";

const STEPS = [
  ["Upload a table", "Types, dates and separators are read from the file."],
  ["Pick a target", "The fit runs in the background, with nothing to tune."],
  ["See its distribution", "Move a slider and watch the shape change. Then call the API."],
];

/** A version's badges. A name's newest also shows the aliases of those before it. */
function versions({ version, aliases, earlier = [] }) {
  const pointing = earlier.flatMap((old) =>
    old.aliases.map((alias) => `${alias} → v${old.version}`),
  );
  return [
    version && badge(`v${version}`),
    [...aliases, ...pointing].map((a) => badge(a, "accent")),
  ];
}

/** A button that shows a name's earlier versions under its row, and hides them again. */
function earlierButton({ name, version, earlier }) {
  let rows = [];
  const node = button(`${count(earlier.length)} earlier`, toggle, { kind: "text" });
  node.ariaExpanded = "false";
  async function toggle() {
    for (const row of rows) row.remove();
    const { items } = rows.length
      ? { items: [] }
      : await get("models", { query: { name, limit: 1000 } });
    rows = items.filter((m) => m.version < version).map((m) => tableRow(COLUMNS, m, "nested"));
    node.closest("tr").after(...rows);
    node.ariaExpanded = String(rows.length > 0);
  }
  return node;
}

const COLUMNS = [
  { title: "Name", kind: "name", cell: (m) => link(path`models/${modelName(m)}`, m.name ?? m.id) },
  {
    title: "Version",
    kind: "versions",
    cell: (m) => [versions(m), m.earlier?.length > 0 && earlierButton(m)],
  },
  { title: "Predicts", kind: "text minor", cell: (m) => m.targets.join(", ") },
  { title: "Features", kind: "number minor", cell: (m) => count(m.n_features) },
  { title: "Rows", kind: "number minor", cell: (m) => count(m.n_rows) },
  { title: "Size", kind: "number minor", cell: (m) => bytes(m.size_bytes) },
  { title: "Stored", kind: "minor", cell: (m) => time(m.created_at) },
  actionsColumn((m) => [
    needs(
      "admin",
      iconButton("download", `Export ${modelName(m)}`, () => exportModel(m)),
    ),
    deleteButton("models", m.id, modelName(m), refresh, aliasNames(m)),
  ]),
];

function welcome(signal) {
  const steps = STEPS.map(([title, text]) => h("li", {}, h("strong", {}, title), text));
  const pitch = "Skewed, spiked or with two peaks: see every outcome and how likely it is.";
  return h(
    "div.page.narrow",
    {},
    h(
      "div.hero",
      {},
      icon("curve"),
      h("h1", {}, "Predict the whole distribution"),
      h("p", {}, pitch),
    ),
    uploader(signal),
    h("ol.steps", {}, steps),
    h(
      "div.actions.center",
      {},
      needs("admin", button("Import an exported model", importModel, { kind: "text" })),
    ),
  );
}

export async function modelsPage({ signal }) {
  const none = empty("curve", "No models", "This key sees none yet.");
  const list = await pagedList("models", COLUMNS, { signal, none, query: { grouped: true } });
  if (list.isEmpty && may("fit")) return { title: "Welcome", node: welcome(signal) };
  const header = pageHeader(
    "Models",
    "Open one to explore what it predicts.",
    list.search,
    needs("admin", button("Import", importModel, { symbol: "upload" })),
    needs("fit", h("a.button.primary", { href: "#/datasets" }, icon("plus"), "New model")),
  );
  return { title: "Models", node: h("div.page", {}, header, list.node) };
}
