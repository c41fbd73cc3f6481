// The predictions of a model's page: for the next dates, or for a dataset.

import { download, fileAt, path } from "../api.js";
import { chart } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { cell, count, isoTime, levelName } from "../format.js";
import { startJob } from "../jobs.js";
import { answerNotices } from "../model/censoring.js";
import { targetPicker } from "../model/controls.js";
import {
  chosenDataset,
  datasetOption,
  datasetsWith,
  featureNames,
  noDataset,
  trainedOnNotice,
} from "../model/datasets.js";
import { forecastFeature, MOST_ROWS } from "../model/dates.js";
import { featureControl } from "../model/features.js";
import { LEVELS, MOST_AHEAD } from "../model/view.js";
import { button } from "../ui/buttons.js";
import { notice } from "../ui/feedback.js";
import { field, numberBox, select } from "../ui/fields.js";
import { card } from "../ui/layout.js";
import { chartSpec, legend, levelsOf, rowsTable } from "./results.js";
import { datasetRows, historyReader, nextDates } from "./sources.js";
import { totalsCard } from "./totals.js";

const NOT_A_FORECASTER =
  "This model was not validated on later dates, so nothing shows that these intervals hold. " +
  "Fit it again with the date under “Forecast along”.";

function bandsField(view) {
  const boxes = LEVELS.map((level) =>
    h("input", { type: "checkbox", checked: view.choices.bands.includes(level) }),
  );
  const onchange = () => view.set({ bands: LEVELS.filter((_, i) => boxes[i].checked).reverse() });
  const chips = boxes.map((box, index) => h("label.chip", {}, box, levelName(LEVELS[index])));
  return h("fieldset.field", { onchange }, h("legend", {}, "Intervals"), h("div.chips", {}, chips));
}

function aheadField(view) {
  const { cadence, date } = view.timeline;
  const isValid = (n) => Number.isInteger(n) && n >= 1 && n <= MOST_AHEAD;
  const choose = (ahead) => isValid(ahead) && view.set({ ahead });
  const box = numberBox(view.choices.ahead, choose, { min: 1, max: MOST_AHEAD, step: 1 });
  const last = cell(isoTime(date.maximum), "datetime");
  return field(`Number of ${cadence.unit}s`, box, `Up to ${count(MOST_AHEAD)}, after ${last}.`);
}

/** The features that matter to the rows on screen. Controls are kept, so that none loses focus. */
function featuresPanel(view) {
  const [list, controls] = [h("div.stack.features"), new Map()];
  const node = card("Features", {}, list);
  node.hidden = true;
  function show(features) {
    for (const feature of features.filter((each) => !controls.has(each))) {
      controls.set(feature, list.appendChild(featureControl(view, feature)));
    }
    controls.forEach((control, feature) => (control.hidden = !features.includes(feature)));
    node.hidden = !features.length;
  }
  return { node, show };
}

/** A few rows come back as a file at once. A larger dataset takes a job. */
function saveButton({ model, marginal }, { rows, dataset }, bands) {
  const asked = { levels: levelsOf(bands), statistics: ["mean"], ...marginal };
  const startBatch = () =>
    startJob(path`models/${model.id}/batch`, { dataset_id: dataset.id, ...asked });
  if (dataset?.n_rows > MOST_ROWS)
    return button("Predict every row, to download", startBatch, { symbol: "job" });
  async function save() {
    const file = dataset
      ? await fileAt(path`datasets/${dataset.id}/download`, { format: "parquet" })
      : new Blob([JSON.stringify(rows)]);
    await download(path`models/${model.id}/predict-file`, asked, file);
  }
  return button("Download", save, { symbol: "download" });
}

async function predict(view, rows, { bands, target }) {
  const levels = levelsOf(bands);
  const query = { rows, levels, statistics: ["mean"], target };
  const { columns, warnings } = await view.ask("predict", query);
  const predicted = rows.map((_, index) => ({
    mean: columns[`${target}_mean`][index],
    quantiles: levels.map((level) => columns[`${target}_q${level}`][index]),
  }));
  return { predicted, warnings };
}

export async function predictionsTab(view) {
  const { model, timeline } = view;
  const readHistory = timeline && historyReader(view);
  const datasets = await datasetsWith(featureNames(model), view.signal).catch((error) => {
    if (error.status === 403 && timeline) return []; // A query key can still forecast.
    throw error;
  });
  if (!timeline && !datasets.length) return noDataset("a column for each of the model's features");
  const datasetNow = () =>
    timeline ? datasets.find(({ id }) => id === view.choices.data) : chosenDataset(view, datasets);

  const [picture, totals, features] = [chart("tall"), totalsCard(view), featuresPanel(view)];
  const [problem, remarks, keys] = [h("div"), h("div.stack"), h("div.legend")];
  const [listing, saving] = [h("div.stack"), h("div")];
  const ahead = timeline && aheadField(view);

  async function draw(choices) {
    const dataset = datasetNow();
    if (ahead) ahead.hidden = Boolean(dataset);
    const found = await (dataset
      ? datasetRows(view, dataset, readHistory)
      : nextDates(view, readHistory));
    const source = { ...found, dataset };
    features.show(source.features);
    const { predicted, warnings } = await predict(view, source.rows, choices);
    const quantiles = predicted.map((each) => each.quantiles);
    picture.draw(chartSpec(source, quantiles, choices, model));
    fill(keys, legend(source, choices, model));
    fill(
      remarks,
      !dataset && !forecastFeature(model) && notice("warning", NOT_A_FORECASTER),
      dataset && dataset.id === model.dataset_id && trainedOnNotice("The model"),
      answerNotices(model, warnings),
      source.notes.some(Boolean) && h("p.hint", {}, source.notes.filter(Boolean).join(" ")),
    );
    fill(listing, rowsTable(source, predicted, choices, model));
    fill(saving, saveButton(view, source, choices.bands));
    totals.show(source);
  }

  const tables = h("div.stack", {}, totals.node, card("Row by row", {}, listing));
  const redraw = view.live(problem, [picture.node, keys, remarks, saving, tables], draw);
  view.watch(["row", "data", "ahead", "bands", "target"], redraw);
  const options = datasets.map(datasetOption);
  if (timeline) options.unshift(["", `The next ${timeline.cadence.unit}s`]);
  const sources = select(options, datasetNow()?.id ?? "", (data) => view.set({ data }));
  const settings = h("div.stack", {}, field("Predict", sources), ahead, bandsField(view));
  const title = view.isJoint ? "Predictions" : `Predictions of ${model.target}`;
  const tools = [targetPicker(view), saving];
  return h(
    "div.explorer",
    {},
    h("aside.controls", {}, card("What to predict", {}, settings), features.node),
    card(title, { tools }, problem, picture.node, keys, remarks),
    tables,
  );
}
