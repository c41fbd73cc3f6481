// A modal form. It closes when the page under it is left.

import { fill, h } from "../dom.js";
import { button, guarded } from "./buttons.js";
import { notice } from "./feedback.js";

/**
 * Whether the user confirmed and `action` succeeded. Its failure is shown in the dialog.
 * It is given a signal that aborts when the dialog closes.
 */
export function ask({ title, body, verb, action, kind = "primary" }) {
  const { promise, resolve } = Promise.withResolvers();
  const open = new AbortController();
  function close(isDone) {
    open.abort();
    dialog.close();
    dialog.remove();
    resolve(isDone);
  }
  const dismiss = () => close(false);
  const problem = h("div");
  const submit = h(`button.button.${kind}`, {}, verb);
  const onsubmit = guarded(
    submit,
    async () => {
      await action(open.signal);
      close(true);
    },
    (error) => fill(problem, notice("error", error.message)),
  );
  const buttons = h("div.actions.end", {}, button("Cancel", dismiss), submit);
  const form = h("form.stack", { onsubmit }, h("h2", {}, title), body, problem, buttons);
  const dialog = h("dialog", { "aria-label": title, onclose: dismiss }, form);
  addEventListener("hashchange", dismiss, { signal: open.signal });
  document.body.append(dialog);
  dialog.showModal();
  return promise;
}
