// Moving, removing and undoing an alias. Each dialog says what will change, and the service
// refuses if someone has moved the alias since.

import { needs } from "../access.js";
import { get, path, request } from "../api.js";
import { fill, h } from "../dom.js";
import { modelName } from "../format.js";
import { refresh, unlessLeft } from "../router.js";
import { button, iconButton } from "../ui/buttons.js";
import { ask } from "../ui/dialog.js";
import { field, NAME_RULE } from "../ui/fields.js";
import { badge } from "../ui/layout.js";

export const aliasNames = ({ name, aliases }) => aliases.map((alias) => `${name}@${alias}`);

/** `version` is the one that the alias is believed to point at, if any. */
async function change(method, route, version) {
  await unlessLeft(request(method, route, { query: { expected_version: version ?? 0 } }));
  refresh();
}

export async function setAlias(model) {
  const query = { name: model.name, limit: 1000 };
  const { items: versions } = await unlessLeft(get("models", { query }));
  const alias = h("input", { type: "text", required: true, value: "prod", ...NAME_RULE });
  const effect = h("p", { role: "status" });
  const now = () => versions.find(({ aliases }) => aliases.includes(alias.value))?.version;
  alias.oninput = () => {
    const [name, to] = [`${model.name}@${alias.value}`, `v${model.version}`];
    const move = now() ? `moves from v${now()} to ${to}` : `is new, and will point at ${to}`;
    const text = now() === model.version ? `already points at ${to}` : move;
    fill(effect, alias.value && [h("strong", {}, name), ` ${text}.`]);
  };
  alias.oninput();
  return ask({
    title: `Point an alias at ${modelName(model)}`,
    body: [field("Alias", alias, "Clients that call it get this version at once."), effect],
    verb: "Set alias",
    action: () => change("PUT", path`models/${model.id}/aliases/${alias.value}`, now()),
  });
}

/** An alias of this model, with a button that removes it. */
export function aliasBadge(model, alias) {
  const name = `${model.name}@${alias}`;
  const remove = iconButton("close", `Remove the alias ${alias}`, () =>
    ask({
      title: `Remove ${name}?`,
      body: h("p.muted", {}, `Clients that call it are refused at once. v${model.version} stays.`),
      verb: "Remove",
      kind: "danger",
      action: () => change("DELETE", path`models/${model.id}/aliases/${alias}`, model.version),
    }),
  );
  return badge([alias, needs("admin", remove)], "accent");
}

export function undoButton(model, { alias, from_version, to_version }) {
  const now = to_version == null ? "It was removed." : `It points at v${to_version} now.`;
  const undo = button("Undo", () =>
    ask({
      title: `Point ${model.name}@${alias} back at v${from_version}?`,
      body: h("p.muted", {}, `${now} Clients that call it get v${from_version} at once.`),
      verb: "Undo the move",
      action: () => change("POST", path`models/${model.id}/aliases/${alias}/undo`, to_version),
    }),
  );
  return needs("admin", undo);
}
