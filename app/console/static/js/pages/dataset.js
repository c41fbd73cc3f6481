// One dataset: its notes, columns and first rows, beside the form of a fit.

import { download, get, path } from "../api.js";
import { fitForm } from "../dataset/fit.js";
import { h } from "../dom.js";
import { bytes, cell, count, counted, datasetName, percent } from "../format.js";
import { go } from "../router.js";
import { button } from "../ui/buttons.js";
import { notice, notices } from "../ui/feedback.js";
import { badge, card, pageHeader, time } from "../ui/layout.js";
import { deleteButton } from "../ui/removal.js";
import { kindOf, table } from "../ui/tables.js";

const FIRST_ROWS = 10;

function columnsTable({ columns, n_rows }) {
  const missing = ({ n_missing: n }) => (n ? `${count(n)} (${percent(n / n_rows)})` : "none");
  const described = [
    { title: "Name", kind: "name", cell: (column) => column.name },
    { title: "Type", cell: (column) => badge(column.type) },
    { title: "Missing", kind: "number", cell: missing },
  ];
  return table(described, columns);
}

function rowsTable(columns, rows) {
  const shown = columns.map(({ name, type }) => ({
    title: name,
    kind: kindOf(type),
    cell: (row) => h("span", { class: row[name] == null && "muted" }, cell(row[name], type)),
  }));
  return table(shown, rows);
}

function header(dataset) {
  const { id, n_rows, columns, size_bytes } = dataset;
  const size = [counted(n_rows, "row"), counted(columns.length, "column"), bytes(size_bytes)];
  const save = (label, format) =>
    button(label, () => download(path`datasets/${id}/download`, { format }), {
      symbol: "download",
    });
  return pageHeader(
    datasetName(dataset),
    [size.join(" · "), " · stored ", time(dataset.created_at)],
    save("CSV", "csv"),
    save("Parquet", "parquet"),
    deleteButton("datasets", id, datasetName(dataset), () => go("datasets")),
  );
}

export async function datasetPage({ id, query, signal }) {
  const [dataset, rows, models, job] = await Promise.all([
    get(path`datasets/${id}`, { signal }),
    get(path`datasets/${id}/rows`, { signal, query: { limit: FIRST_ROWS } }).catch(
      (error) => error,
    ),
    get("models", { signal, query: { limit: 1000 } }),
    query.has("like") && get(path`jobs/${query.get("like")}`, { signal }),
  ]);
  const preview = rows.items
    ? rowsTable(dataset.columns, rows.items)
    : notice("error", rows.message);
  const contents = h(
    "div.stack",
    {},
    notices("info", dataset.notes),
    card("Columns", {}, columnsTable(dataset)),
    card("First rows", {}, preview),
  );
  const form = card(
    "Fit a model",
    {},
    fitForm(dataset, models.items, job ? JSON.parse(job.request) : {}),
  );
  const node = h("div.page", {}, header(dataset), h("div.with-form", {}, contents, form));
  return { title: datasetName(dataset), node };
}
