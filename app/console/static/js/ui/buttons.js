// Buttons that wait for their action and report its failure.

import { h } from "../dom.js";
import { icon } from "./icons.js";

export function toast(text) {
  const node = h("div.toast", {}, text);
  document.getElementById("toasts").append(node);
  setTimeout(() => node.remove(), 3000 + 40 * text.length);
}

/** A handler that marks `node` as busy while `action` runs, and ignores calls meanwhile. */
export function guarded(node, action, onError = (error) => toast(error.message)) {
  return async (event) => {
    event?.preventDefault();
    if (node.ariaBusy) return;
    node.ariaBusy = "true";
    try {
      await action();
    } catch (error) {
      if (error.name !== "AbortError") onError(error);
    } finally {
      node.ariaBusy = null;
    }
  };
}

export function button(text, action, { symbol, kind = "" } = {}) {
  const node = h("button.button", { type: "button", class: kind }, symbol && icon(symbol), text);
  node.onclick = guarded(node, action);
  return node;
}

export function iconButton(symbol, label, action) {
  const node = button(null, action, { symbol, kind: "quiet square" });
  node.title = node.ariaLabel = label;
  return node;
}

export async function copy(text) {
  if (!navigator.clipboard) throw new Error("Browsers allow copying only over HTTPS.");
  await navigator.clipboard.writeText(text);
  toast("Copied");
}
