// A modal form.

import { fill, h } from "../dom.js";
import { button, guarded } from "./buttons.js";
import { notice } from "./feedback.js";

/** Whether the user confirmed and `action` succeeded. Its failure is shown in the dialog. */
export function ask({ title, body, verb, action, kind = "primary" }) {
  const problem = h("div");
  const submit = h(`button.button.${kind}`, {}, verb);
  const cancel = button("Cancel", () => dialog.close());
  const onsubmit = guarded(
    submit,
    async () => {
      await action();
      dialog.close("done");
    },
    (error) => fill(problem, notice("error", error.message)),
  );
  const buttons = h("div.actions.end", {}, cancel, submit);
  const form = h("form.stack", { onsubmit }, h("h2", {}, title), body, problem, buttons);
  const dialog = h("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    };
  });
}
