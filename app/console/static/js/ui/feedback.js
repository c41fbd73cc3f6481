// Notices, and the empty, loading and error states.

import { inConsoleWords } from "../advice.js";
import { h } from "../dom.js";
import { button } from "./buttons.js";
import { icon } from "./icons.js";

const TITLES = { 401: "A key is needed", 403: "Not allowed", 404: "Not found" };

/** `kind` is info, warning or error. */
export function notice(kind, ...content) {
  const role = kind === "error" ? "alert" : "note";
  const worded = content.map((part) => (typeof part === "string" ? inConsoleWords(part) : part));
  return h(`div.notice.${kind}`, { role }, icon(kind), h("div", {}, worded));
}

export const notices = (kind, list) => list.map(({ detail }) => notice(kind, detail));

export function empty(symbol, title, text, ...actions) {
  const below = h("div.actions", {}, actions);
  return h("div.empty", {}, icon(symbol), h("h2", {}, title), h("p", {}, text), below);
}

export const loading = () => h("div.skeleton", { role: "status", "aria-label": "Loading" });

export function failure(error, retry) {
  const title = TITLES[error.status] ?? "Something went wrong";
  const back = h("a.button", { href: "#/models" }, "Go to models");
  const again = button(error.status === 401 ? "Enter a key" : "Try again", retry);
  const action = [403, 404].includes(error.status) ? back : again;
  return h("div.card", { role: "alert" }, empty("error", title, error.message, action));
}
