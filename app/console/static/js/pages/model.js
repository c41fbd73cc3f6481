// One model: controls beside what it predicts, and below them how well it was fitted.

import { get, path } from "../api.js";
import { h } from "../dom.js";
import { modelName } from "../format.js";
import { codeCard } from "../model/code.js";
import { controls } from "../model/controls.js";
import { distributionCards } from "../model/distribution.js";
import { explanationCard } from "../model/explanation.js";
import { modelHeader } from "../model/header.js";
import { jointCard } from "../model/joint.js";
import { profileCard } from "../model/profile.js";
import { qualitySection } from "../model/quality.js";
import { View } from "../model/view.js";
import { notices } from "../ui/feedback.js";

export async function modelPage({ id, query, signal }) {
  const model = await get(path`models/${id}`, { signal });
  const versions = model.name
    ? await get("models", { signal, query: { name: model.name, limit: 1000 } })
    : { items: [] };
  const view = new View(model, id, query, signal);
  const { density, cdf } = distributionCards(view);
  const hasFeatures = model.features.length > 0;
  const explorer = h(
    "div.explorer",
    {},
    h("div.lead", { class: view.isJoint && "pair" }, view.isJoint && jointCard(view), density),
    controls(view),
    h(
      "div.pair",
      {},
      cdf,
      hasFeatures && [profileCard(view), explanationCard(view)],
      codeCard(view),
    ),
  );
  const header = modelHeader(view, versions.items);
  const warnings = notices("warning", model.warnings);
  const node = h("div.page", {}, header, warnings, explorer, qualitySection(view));
  return { title: modelName(model), node };
}
