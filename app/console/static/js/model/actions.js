// What can be done to a model: export, import, score a dataset with it, advance it.

import { download, path, request } from "../api.js";
import { h } from "../dom.js";
import { listed, modelName } from "../format.js";
import { startJob } from "../jobs.js";
import { go, unlessLeft } from "../router.js";
import { ask } from "../ui/dialog.js";
import { field, NAME_RULE, select } from "../ui/fields.js";
import { datasetOption, datasetsWith, featureNames, scoringNames } from "./datasets.js";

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

const offerUpload = (title, names) =>
  ask({
    title,
    body: h("p.muted", {}, `First upload a table with ${listed(names)}. Then come back here.`),
    verb: "Upload a table",
    action: () => go("datasets"),
  });

export async function scoreDataset({ model, marginal }) {
  const usable = await unlessLeft(datasetsWith(featureNames(model)));
  if (!usable.length) return offerUpload("No dataset fits this model", featureNames(model));
  const dataset = select(usable.map(datasetOption), usable[0].id);
  return ask({
    title: `Score a dataset with ${modelName(model)}`,
    body: field("Dataset", dataset, "A job adds the 5%, 50% and 95% quantiles to a copy of it."),
    verb: "Start",
    action: () =>
      startJob(path`models/${model.id}/batch`, { dataset_id: dataset.value, ...marginal }),
  });
}

export async function advanceModel({ model }) {
  const found = await unlessLeft(datasetsWith(scoringNames(model)));
  const usable = found.filter(({ id }) => id !== model.dataset_id);
  if (!usable.length) return offerUpload("No later rows are stored", scoringNames(model));
  const dataset = select(usable.map(datasetOption), usable[0].id);
  const made = model.name ? `the next version of ${model.name}. No alias moves` : "a new model";
  const hint = `Its forecasts then start after them, with no refit. This makes ${made}.`;
  return ask({
    title: `Advance ${modelName(model)}`,
    body: field("Later rows", dataset, hint),
    verb: "Advance",
    action: () => startJob(path`models/${model.id}/advance`, { dataset_id: dataset.value }),
  });
}
