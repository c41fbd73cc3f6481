// Labelled horizontal bars. Signed ones start from the middle.

import { h } from "../dom.js";
import { counted } from "../format.js";
import { linear } from "./scale.js";

const MOST_BARS = 8;

/** The largest of some pairs of a name and an amount, with the rest summed in a last bar. */
export function bars(pairs, format, { isSigned = false } = {}) {
  const sorted = pairs.toSorted(([, a], [, b]) => Math.abs(b) - Math.abs(a));
  if (sorted.length > MOST_BARS + 1) {
    const rest = sorted.splice(MOST_BARS);
    sorted.push([counted(rest.length, "other"), rest.reduce((sum, [, amount]) => sum + amount, 0)]);
  }
  const amounts = sorted.map(([, amount]) => amount);
  const reach = Math.max(...amounts.map(Math.abs)) || 1;
  const place = linear([isSigned ? -reach : 0, reach], [0, 100]);
  const items = sorted.map(([name, amount]) => {
    const [start, end] = [Math.min(0, amount), Math.max(0, amount)].map(place);
    const style = { left: `${start}%`, width: `${end - start}%` };
    const bar = h("i", { style, class: amount < 0 ? "series-1" : "series-0" });
    const label = h("span", { title: name }, name);
    return h("li", {}, label, h("span.track", {}, bar), h("span.amount", {}, format(amount)));
  });
  return h("ul.bars", { class: isSigned && "signed" }, items);
}
