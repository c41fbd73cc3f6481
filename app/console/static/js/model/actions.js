// What can be done to a model: export, import, give it an alias, score a dataset with it.

import { download, path, request } from "../api.js";
import { h } from "../dom.js";
import { modelName } from "../format.js";
import { startJob } from "../jobs.js";
import { go, refresh, unlessLeft } from "../router.js";
import { ask } from "../ui/dialog.js";
import { field, NAME_RULE, select } from "../ui/fields.js";
import { datasetOption, datasetsWith, featureNames } from "./datasets.js";

export const exportModel = (model) => download(path`models/${model.id}/export`);

export function importModel() {
  const file = h("input", { type: "file", required: true });
  const name = h("input", { type: "text", ...NAME_RULE });
  return ask({
    title: "Import a model",
    body: [field("Exported file", file), field("Model name", name)],
    verb: "Import",
    async action(signal) {
      const query = name.value ? { name: name.value } : {};
      const options = { file: file.files[0], query, signal };
      go(path`models/${modelName(await request("POST", "models/import", options))}`);
    },
  });
}

export function setAlias(model) {
  const alias = h("input", { type: "text", required: true, value: "prod", ...NAME_RULE });
  return ask({
    title: `Point an alias at ${modelName(model)}`,
    body: field("Alias", alias, `Clients that call ${model.name}@alias get this version at once.`),
    verb: "Set alias",
    async action() {
      await unlessLeft(request("PUT", path`models/${model.id}/aliases/${alias.value}`));
      refresh();
    },
  });
}

export async function scoreDataset({ model, marginal }) {
  const usable = await unlessLeft(datasetsWith(featureNames(model)));
  if (!usable.length) throw new Error("No dataset has this model's features. Upload one first.");
  const dataset = select(usable.map(datasetOption), usable[0].id);
  return ask({
    title: "Score a dataset",
    body: field("Dataset", dataset, "A job adds the 5%, 50% and 95% quantiles to a copy of it."),
    verb: "Start",
    action: () =>
      startJob(path`models/${model.id}/batch`, { dataset_id: dataset.value, ...marginal }),
  });
}
