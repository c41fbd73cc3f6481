// The list of models, or a welcome while there are none.

import { path } from "../api.js";
import { uploader } from "../dataset/upload.js";
import { h } from "../dom.js";
import { bytes, count, modelName } from "../format.js";
import { exportModel, importModel } from "../model/actions.js";
import { refresh } from "../router.js";
import { button, iconButton } from "../ui/buttons.js";
import { icon } from "../ui/icons.js";
import { badge, link, pageHeader, time } from "../ui/layout.js";
import { deleteButton } from "../ui/removal.js";
import { pagedList } from "../ui/tables.js";

const STEPS = [
  ["Upload a table", "Types, dates and separators are read from the file."],
  ["Pick a target", "The fit runs in the background, with nothing to tune."],
  ["See its distribution", "Move a slider and watch the shape change. Then call the API."],
];

const COLUMNS = [
  { title: "Name", kind: "name", cell: (m) => link(path`models/${modelName(m)}`, m.name ?? m.id) },
  {
    title: "Version",
    cell: (m) => [m.version && badge(`v${m.version}`), m.aliases.map((a) => badge(a, "accent"))],
  },
  { title: "Predicts", kind: "minor", cell: (m) => m.targets.join(", ") },
  { title: "Features", kind: "number minor", cell: (m) => count(m.n_features) },
  { title: "Rows", kind: "number minor", cell: (m) => count(m.n_rows) },
  { title: "Size", kind: "number minor", cell: (m) => bytes(m.size_bytes) },
  { title: "Stored", kind: "minor", cell: (m) => time(m.created_at) },
  {
    title: h("span.unseen", {}, "Actions"),
    kind: "tools",
    cell: (m) => [
      iconButton("download", `Export ${modelName(m)}`, () => exportModel(m)),
      deleteButton("models", m.id, modelName(m), refresh),
    ],
  },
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
    h("div.actions.center", {}, button("Import an exported model", importModel, { kind: "text" })),
  );
}

export async function modelsPage({ signal }) {
  const list = await pagedList("models", COLUMNS, { signal });
  if (!list.items.length) return { title: "Welcome", node: welcome(signal) };
  const header = pageHeader(
    "Models",
    "Open one to explore what it predicts.",
    button("Import", importModel, { symbol: "upload" }),
    h("a.button.primary", { href: "#/datasets" }, icon("plus"), "New model"),
  );
  return { title: "Models", node: h("div.page", {}, header, list.node) };
}
