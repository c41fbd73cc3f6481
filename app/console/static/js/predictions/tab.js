// The predictions of a model's page: for the next dates, or for a dataset.

import { may } from "../access.js";
import { download, fileAt, path } from "../api.js";
import { chart } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { startJob } from "../jobs.js";
import { answerNotices } from "../model/censoring.js";
import { curl, queryAddress } from "../model/code.js";
import { targetPicker } from "../model/controls.js";
import {
  chosenDataset,
  datasetOption,
  datasetsWith,
  featureNames,
  noDataset,
} from "../model/datasets.js";
import { forecastFeature, MOST_ROWS } from "../model/dates.js";
import { button } from "../ui/buttons.js";
import { notice } from "../ui/feedback.js";
import { field, select } from "../ui/fields.js";
import { card } from "../ui/layout.js";
import { aheadField, bandsField, featuresPanel, livesFields, seriesField } from "./controls.js";
import { chartSpec, legend, levelsOf, rowsTable } from "./results.js";
import { datasetRows, endingQuery, everySeries, historyReader, nextDates } from "./sources.js";
import { totalsCard } from "./totals.js";

const NOT_A_FORECASTER =
  "This model was not validated on later dates, so nothing shows that these intervals hold. " +
  "Fit it again with the date under “Forecast along”.";

/** A few rows come back as a file at once. A larger dataset takes a job. */
function saveButtons(view, source, bands) {
  const [{ model, marginal }, { rows, dataset, condition, query, all }] = [view, source];
  const columns = { levels: levelsOf(bands), statistics: ["mean"], ...endingQuery(source) };
  const asked = { ...columns, ...marginal, ...condition };
  const startBatch = () =>
    startJob(path`models/${model.id}/batch`, { dataset_id: dataset.id, ...asked });
  if (dataset?.n_rows > MOST_ROWS)
    return button("Predict every row, to download", startBatch, { symbol: "job" });
  function saving(label, read) {
    const save = async () => download(path`models/${model.id}/predict-file`, asked, await read());
    return button(label, save, { symbol: "download" });
  }
  if (dataset) {
    const route = path`datasets/${dataset.id}/download`;
    return saving("Download", () => fileAt(route, { format: "parquet" }));
  }
  const fileOf = (some) => new Blob([JSON.stringify(some)]);
  return [
    saving("Download", () => fileOf(rows)),
    all.length > 1 && saving("All series", async () => fileOf(await everySeries(view, query))),
  ];
}

/** The query of the forecast on screen. */
function callCard(view) {
  const code = h("pre.code", { tabindex: 0 });
  const node = card("Call it", { hint: "Leave out “series” to forecast them all." }, code);
  function show({ query }) {
    node.hidden = !query;
    fill(code, query && curl(queryAddress(view, "forecast"), query));
  }
  node.hidden = true;
  return { node, show };
}

export async function predictionsTab(view) {
  const { model, timeline } = view;
  const readHistory = timeline && historyReader(view);
  const datasets = may("fit") ? await datasetsWith(featureNames(model), view.signal) : [];
  if (!timeline && !datasets.length) return noDataset("a column for each of the model's features");
  const datasetNow = () =>
    timeline ? datasets.find(({ id }) => id === view.choices.data) : chosenDataset(view, datasets);

  const [picture, totals, features] = [chart("tall"), totalsCard(view), featuresPanel(view)];
  const [problem, remarks, keys] = [h("div"), h("div.stack"), h("div.legend")];
  const [listing, saving] = [h("div.stack"), h("div.actions")];
  const [ahead, series] = [timeline && aheadField(view), seriesField(view)];
  const lives = livesFields(view);
  const call = callCard(view);

  function sourceOf(choices) {
    const dataset = datasetNow();
    if (ahead) ahead.hidden = Boolean(dataset);
    const asked = lives.read(dataset);
    if (!dataset) return nextDates(view, choices, readHistory);
    return datasetRows(view, choices, dataset, asked, readHistory);
  }

  async function draw(choices) {
    const source = await sourceOf(choices);
    const { dataset, predicted, warnings } = source;
    features.show(source.held);
    series.show(source);
    const quantiles = predicted.map((each) => each.quantiles);
    picture.draw(chartSpec(source, quantiles, choices, model));
    fill(keys, legend(source, choices, model));
    fill(
      remarks,
      !dataset && !forecastFeature(model) && notice("warning", NOT_A_FORECASTER),
      answerNotices(model, warnings),
      source.notes.some(Boolean) && h("p.hint", {}, source.notes.filter(Boolean).join(" ")),
    );
    fill(listing, rowsTable(source, choices, model));
    fill(saving, saveButtons(view, source, choices.bands));
    call.show(source);
    totals.show(source);
  }

  const tables = h("div.stack", {}, totals.node, card("Row by row", {}, listing), call.node);
  const redraw = view.live(problem, [picture.node, keys, remarks, saving, tables], draw);
  view.watch(["row", "data", "ahead", "bands", "target", "lasted", "within"], redraw);
  const options = datasets.map(datasetOption);
  if (timeline) options.unshift(["", `The next ${timeline.cadence.unit}s`]);
  const sources = select(options, datasetNow()?.id ?? "", (data) => view.set({ data }));
  const settings = h(
    "div.stack",
    {},
    field("Predict", sources),
    series.node,
    ahead,
    lives.node,
    bandsField(view),
  );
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
