// The parts that pages are made of.

import { h } from "../dom.js";
import { ago } from "../format.js";

export function pageHeader(title, subtitle, ...actions) {
  const heading = h("div.heading", {}, h("div.title", {}, h("h1", {}, title)));
  heading.append(h("p.muted", {}, subtitle));
  return h("header.page-header", {}, heading, h("div.actions", {}, actions));
}

export function card(title, { hint, tools } = {}, ...content) {
  const heading = h("div.heading", {}, h("h2", {}, title), hint && h("p.hint", {}, hint));
  const header = h("header", {}, heading, tools && h("div.actions", {}, tools));
  return h("section.card", { "aria-label": title }, header, content);
}

/** A list of pairs of a term and its value. Pairs with no value are left out. */
export function facts(kind, pairs) {
  const shown = pairs.filter(([, value]) => value != null && value !== false);
  const entry = ([term, value]) => h("div", {}, h("dt", {}, term), h("dd", {}, value));
  return h(`dl.${kind}`, {}, shown.map(entry));
}

export const badge = (text, kind) => h("span.badge", { class: kind }, text);
export const link = (address, text) => h("a", { href: `#/${address}` }, text);
export const time = (at) => h("time", { datetime: at, title: new Date(at) }, ago(at));
