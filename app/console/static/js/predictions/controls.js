// The controls that say what to predict.

import { fill, h } from "../dom.js";
import { cell, count, isoTime, levelName, listed, naturalOrder } from "../format.js";
import { hasLives } from "../model/censoring.js";
import { columnField } from "../model/datasets.js";
import { featureControl } from "../model/features.js";
import { LEVELS, MOST_AHEAD, readValue } from "../model/view.js";
import { chips, field, numberBox } from "../ui/fields.js";
import { card } from "../ui/layout.js";

export function bandsField(view) {
  const options = LEVELS.map((level) => [level, levelName(level)]);
  const choose = (bands) => view.set({ bands: bands.toReversed() });
  return chips("Intervals", options, view.choices.bands, choose).node;
}

/** A list of a source's series, which always names the one that is drawn. */
export function seriesField(view) {
  const [list, label] = [h("select"), h("span")];
  const node = field(label, list);
  node.hidden = true;
  let [offered, keys] = [null, new Map()];
  list.onchange = () => view.set({ row: { ...view.choices.row, ...keys.get(list.value) } });
  function show({ series, all, rows: [shown] }) {
    const nameOf = (row) => series.map(({ name }) => cell(row[name])).join(" · ");
    const keyOf = (row) =>
      Object.fromEntries(series.map((f) => [f.name, readValue(f, String(row[f.name] ?? ""))]));
    if (all !== offered || !keys.has(nameOf(shown))) {
      [offered, keys] = [all, new Map([shown, ...all].map((row) => [nameOf(row), keyOf(row)]))];
      fill(
        list,
        [...keys.keys()].sort(naturalOrder).map((value) => h("option", { value }, value)),
      );
    }
    fill(label, listed(series.map(({ name }) => name)));
    [list.value, node.hidden] = [nameOf(shown), !series.length];
  }
  return { node, show };
}

export function aheadField(view) {
  const { cadence, date } = view.timeline;
  const isValid = (n) => Number.isInteger(n) && n >= 1 && n <= MOST_AHEAD;
  const choose = (ahead) => isValid(ahead) && view.set({ ahead });
  const box = numberBox(view.choices.ahead, choose, { min: 1, max: MOST_AHEAD, step: 1 });
  const last = cell(isoTime(date.maximum), "datetime");
  return field(`Number of ${cadence.unit}s`, box, `Up to ${count(MOST_AHEAD)}, after ${last}.`);
}

/** For lifetimes: how long a dataset's rows have lasted, and the time in which they may end. */
export function livesFields(view) {
  const lasted = columnField(view, "lasted", "Already lasted", "Nothing: from the start");
  const box = numberBox(view.choices.within, (within) => view.set({ within }), { min: 0 });
  const within = field("Chance of ending within", box, "The rows most at risk then come first.");
  const node = h("div.stack", {}, lasted.node, within);
  function read(dataset) {
    node.hidden = !(dataset && hasLives(view.model));
    if (node.hidden) return {};
    const numbers = dataset.columns.filter(({ type }) => type === "number");
    const column = lasted.offer(numbers.map(({ name }) => [name, name]));
    return { lasted: column, within: view.choices.within };
  }
  return { node, read };
}

/** The features that matter to the rows on screen. Controls are kept, so that none loses focus. */
export function featuresPanel(view) {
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
