// Labelled horizontal bars. Negative ones run left.

import { h } from "../dom.js";
import { counted } from "../format.js";
import { linear } from "./scale.js";

const MOST_BARS = 8;

/** The largest of some pairs of a name and an amount, with the rest summed in a last bar. */
export function bars(pairs, format) {
  const sorted = pairs.toSorted(([, a], [, b]) => Math.abs(b) - Math.abs(a));
  if (sorted.length > MOST_BARS + 1) {
    const rest = sorted.splice(MOST_BARS);
    sorted.push([counted(rest.length, "other"), rest.reduce((sum, [, amount]) => sum + amount, 0)]);
  }
  const amounts = sorted.map(([, amount]) => amount);
  const place = linear([Math.min(0, ...amounts), Math.max(1e-300, ...amounts)], [0, 100]);
  const items = sorted.map(([name, amount]) => {
    const [start, end] = [Math.min(0, amount), Math.max(0, amount)].map(place);
    const style = { left: `${start}%`, width: `${end - start}%` };
    const bar = h("i", { style, class: amount < 0 ? "series-1" : "series-0" });
    const label = h("span", { title: name }, name);
    return h("li", {}, label, h("span.track", {}, bar), h("span.amount", {}, format(amount)));
  });
  return h("ul.bars", {}, items);
}
