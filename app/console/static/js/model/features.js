// A control for one feature: a box with a slider or a switch, or a list.

import { fill, h, uniqueId } from "../dom.js";
import { cell, naturalOrder } from "../format.js";
import { segmented, select } from "../ui/fields.js";
import { furthest } from "./dates.js";
import { slider } from "./slider.js";
import { readValue } from "./view.js";

const LONG_LEVEL = 28; // characters, beyond which a closed list cuts its text

/** A number that seems to be only ever 0 or 1. Its box still takes any other value. */
export const isSwitch = ({ model }, { name, type, minimum, maximum }) =>
  type === "number" && minimum === 0 && maximum === 1 && [0, 1].includes(model.typical_row[name]);

function zeroOrOne({ name }, onChange) {
  const node = segmented(
    name,
    [
      [0, "0"],
      [1, "1"],
    ],
    null,
    onChange,
  );
  const radios = node.querySelectorAll("input");
  return {
    node,
    show: (value) => radios.forEach((radio, index) => (radio.checked = index === value)),
  };
}

function rangeControl(view, feature, onChange) {
  const { name, minimum, maximum } = feature;
  if (isSwitch(view, feature)) return zeroOrOne(feature, onChange);
  const reach = { ...feature, maximum: furthest(view.model, feature) };
  return maximum > minimum ? slider(reach, view.model.typical_row[name], onChange) : null;
}

function orderedControl(view, feature, onChange) {
  const isTime = feature.type === "datetime";
  const box = h("input", {
    id: uniqueId(),
    type: isTime ? "datetime-local" : "number",
    step: isTime ? null : "any",
    placeholder: "missing",
    oninput: () => box.validity.badInput || onChange(typed()),
  });
  const typed = () => readValue(feature, box.value && box.value + (isTime ? "Z" : ""));
  const range = rangeControl(view, feature, onChange);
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
  const levels =
    feature.type === "boolean" ? ["true", "false"] : feature.levels.toSorted(naturalOrder);
  const options = [...levels, ["", "(missing)"]];
  const list = select(options, "", (text) => onChange(readValue(feature, text)));
  list.id = uniqueId();
  const inFull = h("p.hint");
  const label = h("label", { for: list.id }, feature.name);
  return {
    node: h("div.feature", {}, h("div.spread", {}, label, list), inFull),
    show(value) {
      const text = String(value ?? "");
      // A link or another version may bring a level that this model never saw.
      if (text && !levels.includes(text)) {
        levels.push(text);
        list.append(h("option", { value: text }, `${text} (new)`));
      }
      list.value = text;
      fill(inFull, list.value).hidden = list.value.length <= LONG_LEVEL;
    },
  };
}

export function featureControl(view, feature) {
  const { name, type } = feature;
  const onChange = (value) => view.set({ row: view.rowWith(feature, value) });
  const { node, show } = ["number", "datetime"].includes(type)
    ? orderedControl(view, feature, onChange)
    : listControl(feature, onChange);
  view.watch(["row"], () => show(view.choices.row[name]));
  return node;
}
