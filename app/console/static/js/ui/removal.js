// Deleting a dataset, a job or a model, once the user has confirmed it.

import { path, request } from "../api.js";
import { h } from "../dom.js";
import { unlessLeft } from "../router.js";
import { iconButton, toast } from "./buttons.js";
import { ask } from "./dialog.js";

const EFFECTS = {
  datasets: "Its rows are gone for good. Models that were fitted on it stay.",
  jobs: "The model or dataset that it made stays.",
  models: "It is gone for good, with the aliases that point at it. Other versions stay.",
};

export function deleteButton(resource, id, name, then) {
  async function remove() {
    await unlessLeft(request("DELETE", path`${resource}/${id}`));
    toast(`Deleted ${name}`);
    then();
  }
  return iconButton("trash", `Delete ${name}`, () =>
    ask({
      title: `Delete ${name}?`,
      body: h("p.muted", {}, EFFECTS[resource]),
      verb: "Delete",
      kind: "danger",
      action: remove,
    }),
  );
}
