// Two versions side by side on the same rows, and the moves of their name's aliases.

import { may, needs } from "../access.js";
import { get, path, request } from "../api.js";
import { fill, h } from "../dom.js";
import { count, modelName, number, percent } from "../format.js";
import { setAlias, undoButton } from "../model/aliases.js";
import { answerNotices } from "../model/censoring.js";
import { targetPicker } from "../model/controls.js";
import * as data from "../model/datasets.js";
import { button } from "../ui/buttons.js";
import { empty, loading } from "../ui/feedback.js";
import { field, select } from "../ui/fields.js";
import { badge, card, link, time } from "../ui/layout.js";
import { actionsColumn, table } from "../ui/tables.js";
import { censoringField, censoringPrompt } from "./censoring.js";
import { crpsMeaning, LEAST_ROWS, plusMinus, ratioHint, SCORES } from "./scores.js";

const MOVES_SHOWN = 20;
const VERDICTS = {
  better: "is better than",
  worse: "is worse than",
  unclear: "cannot be told from",
};

/** Other models of the same target: this name's first, and of those the ones in use. */
async function rivalsOf({ model, signal }, versions) {
  const { items } = await get("models", { signal, query: { limit: 1000 } });
  const inUse = versions.toSorted((a, b) => Boolean(b.aliases.length) - Boolean(a.aliases.length));
  const others = items.filter(({ name }) => name === null || name !== model.name);
  const isRival = ({ id, targets }) => id !== model.id && String(targets) === String(model.targets);
  return [...inUse, ...others].filter(isRival);
}

function conclusion(compared, [one, other]) {
  const { verdict, crps_difference: gap, other_crps, standard_error, n_rows } = compared;
  const size = `${percent(Math.abs(gap) / other_crps)} ${gap > 0 ? "higher" : "lower"}`;
  const noise = plusMinus(standard_error, n_rows);
  const claim = h("strong", {}, `${modelName(one)} ${VERDICTS[verdict]} ${modelName(other)}`);
  const reason = verdict === "unclear" ? ", which chance could explain" : "";
  return h("p.verdict", {}, claim, `: its error is ${size} (${number(gap)}${noise})${reason}.`);
}

/** Both models may give the same warning. */
const distinct = (warnings) => [...new Map(warnings.map((each) => [each.detail, each])).values()];

const promoteButton = (model) =>
  button(`Point an alias at ${modelName(model)}`, () => setAlias(model), { symbol: "tag" });

function sideBySide(models, scores, terms) {
  const rows = [
    ...SCORES.map(([name, read]) => [name, (index) => read(scores[index], terms)]),
    ["Training rows", (index) => count(models[index].n_rows)],
    ["Features", (index) => count(models[index].n_features)],
    ["Stored", (index) => time(models[index].created_at)],
  ];
  const isOneName = models[0].name && models[0].name === models[1].name;
  const column = (model, index) => ({
    title: [
      link(path`models/${modelName(model)}`, isOneName ? `v${model.version}` : modelName(model)),
      " ",
      model.aliases.map((a) => badge(a, "accent")),
    ],
    kind: "number",
    cell: ([, read]) => read(index),
  });
  return table(
    [{ title: "Score", kind: "wraps", cell: ([name]) => name }, ...models.map(column)],
    rows,
  );
}

async function comparisonCard(view, versions) {
  const { model, signal } = view;
  const [rivals, datasets] = await Promise.all([
    rivalsOf(view, versions),
    data.datasetsWith(data.scoringNames(model), signal),
  ]);
  if (!rivals.length) {
    const advice = "Fit another model of the same target. Under this name, it is the next version.";
    return h("div.card", {}, empty("curve", "Nothing to compare with", advice));
  }
  if (!datasets.length) return data.noDataset("both models' features, and what really happened");
  const [body, problem] = [h("div.stack"), h("div")];
  const rivalNow = () => rivals.find((each) => modelName(each) === view.choices.other) ?? rivals[0];
  const censoredBy = censoringField(view);

  async function draw() {
    fill(body, loading());
    const models = [model, await get(path`models/${rivalNow().id}`, { signal })];
    const dataset = data.chosenDataset(view, datasets);
    const censoring = censoredBy.read(dataset, models);
    if (!censoring) return fill(body, censoringPrompt());
    const json = { dataset_id: dataset.id, ...censoring, ...view.marginal };
    const compared = await view.ask("compare", { ...json, other: models[1].id });
    const evaluate = ({ id }) =>
      request("POST", path`models/${id}/evaluate`, { json: { ...json, levels: [0.9] }, signal });
    const scores = await Promise.all(models.map(evaluate));
    const terms = { ...censoring, support: view.fit.support };
    const hint = `± is the standard error of the difference, given from ${LEAST_ROWS} rows.`;
    // The better one's button goes first.
    const ranked = compared.verdict === "worse" ? models.toReversed() : models;
    fill(
      body,
      answerNotices(model, distinct(compared.warnings)),
      conclusion(compared, models),
      sideBySide(models, scores, terms),
      h("p.hint", {}, `${hint} ${crpsMeaning(terms)} ${ratioHint(scores, terms)}`),
      needs("admin", h("div.actions", {}, ranked.filter(({ name }) => name).map(promoteButton))),
    );
  }

  view.watch(["data", "other", "censoring", "target"], view.live(problem, [body], draw));
  const options = rivals.map((each) => [
    modelName(each),
    [modelName(each), ...each.aliases].join(" · "),
  ]);
  const others = select(options, modelName(rivalNow()), (other) => view.set({ other }));
  const inputs = h(
    "div.field-grid.wide",
    {},
    field("Compare with", others),
    data.datasetField(view, datasets),
    censoredBy.node,
  );
  const hint = "Both are scored on the same rows. Choose rows that neither was fitted on.";
  return card("Side by side", { hint, tools: targetPicker(view) }, inputs, problem, body);
}

async function movesCard({ model, signal }) {
  const query = { limit: MOVES_SHOWN };
  const { items } = await get(path`models/${model.id}/alias-moves`, { signal, query });
  const latest = ({ alias }) => items.find((m) => m.alias === alias && !m.undone && !m.is_undo);
  const version = (n) => (n == null ? "none" : `v${n}`);
  const columns = [
    { title: "Alias", cell: ({ alias }) => badge(alias, "accent") },
    {
      title: "Move",
      cell: (move) => `${version(move.from_version)} → ${version(move.to_version)}`,
    },
    { title: "Note", kind: "muted", cell: (m) => (m.undone ? "undone" : m.is_undo && "an undo") },
    { title: "Key", kind: "minor", cell: (move) => move.key_name },
    { title: "When", kind: "minor", cell: (move) => time(move.created_at) },
    actionsColumn((m) => m === latest(m) && m.from_version != null && undoButton(model, m)),
  ];
  return items.length > 0 && card("Moves of aliases", {}, table(columns, items));
}

export async function versionsTab(view, versions) {
  const cards = [
    comparisonCard(view, versions),
    view.model.name && may("admin") && movesCard(view),
  ];
  return h("div.stack", {}, await Promise.all(cards));
}
