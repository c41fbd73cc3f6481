// Choosing a fit's targets and features.

import { fill, h } from "../dom.js";
import { button, iconButton } from "../ui/buttons.js";
import { select } from "../ui/fields.js";

const MAX_TARGETS = 5;

/** One list a target. Several make a joint model. */
export function targetsPicker(numbers, targets, onChange) {
  const node = h("fieldset.field");

  function set(chosen, focused) {
    targets = chosen;
    draw();
    node.querySelectorAll("select")[focused]?.focus();
    onChange();
  }

  function draw() {
    const free = numbers.filter((name) => !targets.includes(name));
    const lists = targets.map((target, index) => {
      const options = numbers.filter((name) => name === target || !targets.includes(name));
      const choose = (name) => set(targets.with(index, name), index);
      const drop = () => set(targets.toSpliced(index, 1), 0);
      const list = select(options, target, choose, index ? `Target ${index + 1}` : "Target");
      return h("div.inline", {}, list, index > 0 && iconButton("close", `Remove ${target}`, drop));
    });
    const add = () => set([...targets, free.at(-1)], targets.length);
    const hasRoom = free.length > 0 && targets.length < MAX_TARGETS;
    const more = button("Add a target, for a joint model", add, { symbol: "plus", kind: "text" });
    fill(node, h("legend", {}, "Predict"), lists, hasRoom && more);
  }

  draw();
  return { node, set, read: () => targets };
}

/** A chip for each column. `settle` ticks the `needed` ones for good, and hides the `barred`. */
export function featurePicker(names, ticked = names) {
  const boxes = names.map((value) =>
    h("input", { type: "checkbox", checked: ticked.includes(value), value }),
  );
  const chips = boxes.map((box) => h("label.chip", {}, box, h("span", {}, box.value)));
  const all = (checked) => () => boxes.forEach((box) => (box.checked = checked || box.disabled));
  const shortcuts = h(
    "div.actions",
    { hidden: names.length < 6 },
    button("All", all(true), { kind: "text" }),
    button("None", all(false), { kind: "text" }),
  );
  const legend = h("legend", {}, "From");
  return {
    node: h("fieldset.field", {}, legend, h("div.chips", {}, chips), shortcuts),
    settle(needed, barred) {
      boxes.forEach((box, index) => {
        box.disabled = needed.includes(box.value);
        box.checked ||= box.disabled;
        chips[index].hidden = barred.includes(box.value);
      });
    },
    read: () => names.filter((_, index) => boxes[index].checked && !chips[index].hidden),
  };
}
