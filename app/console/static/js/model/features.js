// A control for one feature: a slider with a box, or a list.

import { h, uniqueId } from "../dom.js";
import { cell, isoTime } from "../format.js";
import { select } from "../ui/fields.js";
import { readValue } from "./view.js";

const DAY = 86_400;

function stepOf({ type, minimum, maximum }, typical) {
  const width = maximum - minimum;
  if (type === "datetime") return width > 100 * DAY ? DAY : width > 4 * DAY ? 3600 : 60;
  const step = 10 ** Math.floor(Math.log10(width / 100));
  const isWhole = [minimum, maximum, width > 10 ? 0 : typical].every(Number.isInteger);
  return isWhole ? Math.max(1, step) : Number(step.toPrecision(1));
}

function slider(feature, typical, onInput) {
  const { name, type, minimum, maximum } = feature;
  const step = stepOf(feature, typical);
  const [min, max] = [Math.floor(minimum / step), Math.ceil(maximum / step)].map((steps) =>
    Number((steps * step).toPrecision(15)),
  );
  const valueAt = type === "datetime" ? isoTime : Number;
  const input = h("input", { type: "range", min, max, step, "aria-label": name });
  input.oninput = () => onInput(valueAt(input.valueAsNumber));
  const end = (at) => h("span", {}, cell(valueAt(at), type));
  return {
    node: [input, h("div.spread.hint", {}, end(min), end(max))],
    show(value) {
      if (value != null) input.value = type === "datetime" ? Date.parse(value) / 1000 : value;
      input.ariaValueText = cell(value, type);
      input.classList.toggle("unset", value == null);
      input.style.setProperty("--filled", `${(100 * (input.value - min)) / (max - min)}%`);
    },
  };
}

function orderedControl(feature, typical, onChange) {
  const isTime = feature.type === "datetime";
  const box = h("input", {
    id: uniqueId(),
    type: isTime ? "datetime-local" : "number",
    step: isTime ? null : "any",
    placeholder: "missing",
    oninput: () => box.validity.badInput || onChange(typed()),
  });
  const typed = () => readValue(feature, box.value && box.value + (isTime ? "Z" : ""));
  const range = feature.maximum > feature.minimum ? slider(feature, typical, onChange) : null;
  const label = h("label", { for: box.id }, feature.name, isTime && " (UTC)");
  return {
    node: h("div.feature", {}, h("div.spread", {}, label, box), range?.node),
    show(value) {
      range?.show(value);
      if (value === typed()) return;
      box.value = value == null ? "" : isTime ? value.slice(0, 16) : cell(value);
    },
  };
}

function listControl(feature, onChange) {
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  const levels = feature.type === "boolean" ? ["true", "false"] : feature.levels.toSorted(byName);
  const options = [...levels, ["", "(missing)"]];
  const list = select(options, "", (text) => onChange(readValue(feature, text)));
  list.id = uniqueId();
  return {
    node: h("div.feature.spread", {}, h("label", { for: list.id }, feature.name), list),
    show: (value) => (list.value = String(value ?? "")),
  };
}

export function featureControl(view, feature) {
  const { name, type } = feature;
  const onChange = (value) => view.set({ row: { ...view.choices.row, [name]: value } });
  const { node, show } = ["number", "datetime"].includes(type)
    ? orderedControl(feature, view.model.typical_row[name], onChange)
    : listControl(feature, onChange);
  view.watch(["row"], () => show(view.choices.row[name]));
  return node;
}
