// The list of datasets, under the drop zone.

import { download, path } from "../api.js";
import { uploader } from "../dataset/upload.js";
import { h } from "../dom.js";
import { bytes, count, datasetName } from "../format.js";
import { refresh } from "../router.js";
import { iconButton } from "../ui/buttons.js";
import { link, pageHeader, time } from "../ui/layout.js";
import { deleteButton } from "../ui/removal.js";
import { actionsColumn, pagedList } from "../ui/tables.js";

function actions(dataset) {
  const name = datasetName(dataset);
  return [
    iconButton("download", `Download ${name}`, () =>
      download(path`datasets/${dataset.id}/download`),
    ),
    deleteButton("datasets", dataset.id, name, refresh),
  ];
}

const COLUMNS = [
  { title: "Name", kind: "name", cell: (d) => link(path`datasets/${d.id}`, datasetName(d)) },
  { title: "Rows", kind: "number", cell: (d) => count(d.n_rows) },
  { title: "Columns", kind: "number minor", cell: (d) => count(d.columns.length) },
  { title: "Size", kind: "number minor", cell: (d) => bytes(d.size_bytes) },
  { title: "Stored", kind: "minor", cell: (d) => time(d.created_at) },
  actionsColumn(actions),
];

export async function datasetsPage({ signal }) {
  const list = await pagedList("datasets", COLUMNS, { signal });
  const header = pageHeader(
    "Datasets",
    "Upload a table, or open one, to fit a model on it.",
    list.search,
  );
  const node = h("div.page", {}, header, uploader(signal), !list.isEmpty && list.node);
  return { title: "Datasets", node };
}
