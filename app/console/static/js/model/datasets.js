// Choosing a stored dataset for a model to read.

import { get } from "../api.js";
import { h } from "../dom.js";
import { counted, datasetName } from "../format.js";
import { empty } from "../ui/feedback.js";
import { field, select } from "../ui/fields.js";
import { outcomeNames } from "./censoring.js";

/** The datasets that hold these columns, newest first. */
export async function datasetsWith(names, signal) {
  const { items } = await get("datasets", { signal, query: { limit: 1000 } });
  return items.filter(({ columns }) => names.every((name) => columns.some((c) => c.name === name)));
}

export const featureNames = ({ features }) => features.map(({ name }) => name);
export const scoringNames = (model) => [...featureNames(model), ...outcomeNames(model)];
export const datasetOption = (d) => [d.id, `${datasetName(d)} (${counted(d.n_rows, "row")})`];

/** The one in the address; else the newest that holds neither training rows nor predictions. */
export function chosenDataset({ choices, model }, datasets) {
  const isNew = ({ id, columns }) =>
    id !== model.dataset_id && !columns.some(({ name }) => name.startsWith(`${model.target}_q0.`));
  return datasets.find(({ id }) => id === choices.data) ?? datasets.find(isNew) ?? datasets[0];
}

export function datasetField(view, datasets) {
  const chosen = chosenDataset(view, datasets).id;
  return field(
    "Dataset",
    select(datasets.map(datasetOption), chosen, (data) => view.set({ data })),
  );
}

/** A list whose options depend on the dataset, and which sets a `choice`. `first` labels none. */
export function columnField(view, choice, label, first) {
  const list = h("select", { onchange: () => view.set({ [choice]: list.value }) });
  return {
    node: field(label, list),
    /** Offers these pairs of a value and its label, and gives the value that is then chosen. */
    offer(options) {
      const all = [["", first], ...options];
      list.replaceChildren(...all.map(([value, text]) => h("option", { value }, text)));
      return (list.value = all.find(([value]) => value === view.choices[choice])?.[0] ?? "");
    },
  };
}

export const columnOptions = ({ columns }, model) =>
  columns.filter(({ name }) => !outcomeNames(model).includes(name)).map(({ name }) => [name, name]);

export function noDataset(needs) {
  const upload = h("a.button", { href: "#/datasets" }, "Upload a table");
  return h("div.card", {}, empty("table", "No dataset fits", `It needs ${needs}.`, upload));
}
