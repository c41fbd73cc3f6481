// Form controls.

import { h, uniqueId } from "../dom.js";

export const NONE = ["", "None"];

export function field(label, control, hint) {
  control.id ||= uniqueId();
  const help = hint && h("p.hint", {}, hint);
  return h("div.field", {}, h("label", { for: control.id }, label), control, help);
}

/** Each option is a text, or a pair of a value and its label. */
export function select(options, value, onChange, label) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const items = pairs.map(([value, text]) => h("option", { value }, text));
  const onchange = (event) => onChange?.(event.target.value);
  return h("select", { value, onchange, "aria-label": label }, items);
}

/** A box for a number. An empty one gives null. */
export function numberBox(value, onChange, attributes) {
  const box = h("input", { type: "number", step: "any", value: value ?? "", ...attributes });
  box.oninput = () => box.validity.badInput || onChange?.(numberIn(box));
  return box;
}

export const numberIn = (box) => (box.value ? box.valueAsNumber : null);

/** The lines of a box of text that hold something. */
export const linesIn = (box) => box.value.split("\n").flatMap((line) => line.trim() || []);

/** Boxes to tick, from pairs of a value and its label. `read` gives the values that are ticked. */
export function chips(legend, options, ticked, onChange) {
  const boxes = options.map(([value]) =>
    h("input", { type: "checkbox", checked: ticked.includes(value) }),
  );
  const read = () => options.filter((_, index) => boxes[index].checked).map(([value]) => value);
  const labels = boxes.map((box, index) => h("label.chip", {}, box, options[index][1]));
  const content = [h("legend", {}, legend), h("div.chips", {}, labels)];
  return { node: h("fieldset.field", { onchange: () => onChange?.(read()) }, content), read };
}

/** Radio buttons drawn as one strip, from pairs of a value and its label. */
export function segmented(label, options, chosen, onChange) {
  const name = uniqueId();
  const items = options.map(([value, text]) => {
    const radio = { type: "radio", name, checked: value === chosen };
    return h("label", {}, h("input", { ...radio, onchange: () => onChange(value) }), text);
  });
  return h("div.segmented", { role: "radiogroup", "aria-label": label }, items);
}

export function toggle(label, checked, onChange) {
  const onchange = (event) => onChange(event.target.checked);
  const input = h("input", { type: "checkbox", role: "switch", checked, onchange });
  return h("label.switch", {}, label, input);
}

export const NAME_RULE = {
  pattern: "[A-Za-z0-9][A-Za-z0-9._\\-]*",
  maxlength: 100,
  title: "Letters, digits, dots, dashes and underscores",
};
