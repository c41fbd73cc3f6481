// The controls of a fit's form. Each has its `node`, and gives with `read` the setting of its
// `name`. It starts from what `given` has under that name.

import { SETTINGS } from "../advice.js";
import { h } from "../dom.js";
import { field, NONE, numberBox, numberIn, select } from "../ui/fields.js";

export const setting = (name, control, hint, read = () => control.value.trim() || null) => ({
  name,
  node: field(SETTINGS[name], control, hint),
  read,
});

/** Names of the columns of these types. */
export const named = (columns, ...types) =>
  columns.filter(({ type }) => types.includes(type)).map(({ name }) => name);

export function listSetting(given, name, options, hint) {
  const list = select(options, given[name] ?? "");
  if (list.selectedIndex < 0) list.selectedIndex = 0;
  return setting(name, list, hint, () => list.value || null);
}

export const columnSetting = (given, name, names, hint) =>
  listSetting(given, name, [NONE, ...names], hint);

export function numberSetting(given, name, attributes, hint) {
  const box = numberBox(given[name], null, attributes);
  return setting(name, box, hint, () => numberIn(box));
}

export const textSetting = (given, name, placeholder, hint) =>
  setting(name, h("input", { type: "text", placeholder, value: given[name] ?? "" }), hint);

export const valuesOf = (settings) =>
  Object.fromEntries(settings.map(({ name, read }) => [name, read()]));
