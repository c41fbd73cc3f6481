// A control for one feature: a slider with a box, or a list.

import { h, uniqueId } from "../dom.js";
import { cell } from "../format.js";
import { select } from "../ui/fields.js";
import { slider } from "./slider.js";
import { readValue } from "./view.js";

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
    node: h(
      "div.feature",
      {},
      h("div.spread", {}, h("label", { for: list.id }, feature.name), list),
    ),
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
