// Deleting a dataset, a job, a key or a model, once the user has confirmed it.

import { needs } from "../access.js";
import { path, request } from "../api.js";
import { h } from "../dom.js";
import { listed } from "../format.js";
import { unlessLeft } from "../router.js";
import { iconButton, toast } from "./buttons.js";
import { ask } from "./dialog.js";
import { notice } from "./feedback.js";

const EFFECTS = {
  datasets: "Its rows are gone for good. Models that were fitted on it stay.",
  jobs: "The model or dataset that it made stays.",
  keys: "Within five seconds, every request with it is refused.",
  models: "It is gone for good. No alias points at it, and other versions stay.",
};

/** `aliases` are those that point at a model, in full. The service refuses while there are any. */
export function deleteButton(resource, id, name, then, aliases = []) {
  async function remove() {
    const query = resource === "models" ? { unless_aliased: true } : {};
    await unlessLeft(request("DELETE", path`${resource}/${id}`, { query }));
    toast(`Deleted ${name}`);
    then();
  }
  const inUse = `It answers for ${listed(aliases)}. Move or remove that first, on the model's page.`;
  const node = iconButton("trash", `Delete ${name}`, () =>
    ask({
      title: `Delete ${name}?`,
      body: aliases.length ? notice("warning", inUse) : h("p.muted", {}, EFFECTS[resource]),
      verb: "Delete",
      kind: "danger",
      action: remove,
    }),
  );
  return needs(["models", "keys"].includes(resource) ? "admin" : "fit", node);
}
