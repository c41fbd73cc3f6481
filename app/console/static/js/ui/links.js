// Links that show the name of what they lead to.

import { get, path } from "../api.js";
import { fill, h } from "../dom.js";
import { datasetName, jobName, modelName } from "../format.js";
import { link } from "./layout.js";

const NAMES = { datasets: datasetName, jobs: jobName, models: modelName };

/** Null for no id. What is deleted, or closed to this key, is said so and is not a link. */
export function namedLink(section, id, signal) {
  if (!id) return null;
  const node = h("span", { title: id }, "…");
  const address = path`${section}/${id}`;
  const reasons = { 403: "closed to this key", 404: "deleted" };
  get(address, { signal }).then(
    (found) => fill(node, link(address, NAMES[section](found))),
    ({ status }) => fill(node, h("span.muted", {}, reasons[status] ?? link(address, id))),
  );
  return node;
}
