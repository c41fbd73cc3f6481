// The bearer key: kept for the tab, or on the device if the user asks.

import { h } from "./dom.js";
import { ask } from "./ui/dialog.js";
import { notice } from "./ui/feedback.js";
import { field } from "./ui/fields.js";

const ITEM = "lincde.key";
let asking = null;

export const storedKey = () => sessionStorage.getItem(ITEM) ?? localStorage.getItem(ITEM);

export function forgetKey() {
  sessionStorage.removeItem(ITEM);
  localStorage.removeItem(ITEM);
  dispatchEvent(new Event("keychange"));
}

/** Whether the user gave a key. Requests that are refused together share one dialog. */
export function askForKey(wasRefused = false) {
  asking ??= keyDialog(wasRefused).finally(() => (asking = null));
  return asking;
}

function keyDialog(wasRefused) {
  const key = h("input", { type: "password", required: true, pattern: "[ -~]+" });
  const remember = h("input", { type: "checkbox" });
  return ask({
    title: "This service needs a key",
    body: [
      h("p.muted", {}, "The console then shows what that key may do."),
      wasRefused && notice("error", "That key is not one of this service's."),
      field("API key", key),
      h("label.check", {}, remember, "Remember it on this device"),
    ],
    verb: "Continue",
    action() {
      forgetKey();
      (remember.checked ? localStorage : sessionStorage).setItem(ITEM, key.value.trim());
      dispatchEvent(new Event("keychange"));
    },
  });
}
