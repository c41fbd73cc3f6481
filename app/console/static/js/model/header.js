// A model's title, versions and actions.

import { needs } from "../access.js";
import { h } from "../dom.js";
import { cell, counted, isoTime, listed, modelName } from "../format.js";
import { go } from "../router.js";
import { button, copy, iconButton } from "../ui/buttons.js";
import { select } from "../ui/fields.js";
import { badge, pageHeader, time } from "../ui/layout.js";
import { deleteButton } from "../ui/removal.js";
import { advanceModel, exportModel, scoreDataset } from "./actions.js";
import { aliasBadge, aliasNames, setAlias } from "./aliases.js";
import { forecastFeature } from "./dates.js";

function versionPicker(view, versions) {
  if (versions.length < 2) return view.model.version && badge(`v${view.model.version}`);
  const options = versions.map((other) => [
    modelName(other),
    [`v${other.version}`, ...other.aliases].join(" · "),
  ]);
  const open = (reference) => go(view.address(reference, {}, { inFull: true }));
  return select(options, modelName(view.model), open, "Version");
}

function subtitle(model) {
  const { targets, features, n_rows, created_at } = model;
  const names = features.map(({ name }) => name);
  const given =
    names.length && names.length <= 3 ? listed(names) : counted(names.length, "feature");
  const date = forecastFeature(model);
  const seen = date ? ` · has seen up to ${cell(isoTime(date.maximum), "datetime")}` : "";
  const rows = counted(n_rows, "row") + seen;
  return [`Predicts ${listed(targets)} from ${given} · ${rows} · stored `, time(created_at)];
}

export function modelHeader(view, versions) {
  const { model } = view;
  const name = modelName(model);
  const canAdvance = !view.isJoint && model.situations.some(({ kind }) => kind === "future");
  const header = pageHeader(
    model.name ?? model.id,
    subtitle(model),
    iconButton("link", "Copy a link to this view", () =>
      copy(new URL(`#/${view.address(name)}`, location.href).href),
    ),
    model.name &&
      needs(
        "admin",
        iconButton("tag", "Set an alias", () => setAlias(model)),
      ),
    deleteButton("models", model.id, name, () => go("models"), aliasNames(model)),
    canAdvance &&
      needs(
        "fit",
        button("Advance", () => advanceModel(view), { symbol: "job" }),
      ),
    needs(
      "fit",
      button("Score a dataset", () => scoreDataset(view), { symbol: "table" }),
    ),
    needs(
      "admin",
      button("Export", () => exportModel(model), { symbol: "download" }),
    ),
  );
  const aliases = model.aliases.map((alias) => aliasBadge(model, alias));
  header
    .querySelector(".title")
    .append(h("div.actions", {}, versionPicker(view, versions), aliases));
  return header;
}
