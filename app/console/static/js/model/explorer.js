// The first tab of a model's page: controls beside what they predict, and how good the fit is.

import { h } from "../dom.js";
import { codeCard } from "./code.js";
import { controls, intervalCard } from "./controls.js";
import { decisionCard, riskCard } from "./decisions.js";
import { distributionCards } from "./distribution.js";
import { explanationCard } from "./explanation.js";
import { incidenceCard } from "./incidence.js";
import { jointCard } from "./joint.js";
import { profileCard } from "./profile.js";
import { qualitySection } from "./quality.js";
import { faultNotices } from "./verdict.js";

export function explorerTab(view) {
  const [lead, second] = distributionCards(view);
  const hasFeatures = view.model.features.length > 0;
  const cards = [
    intervalCard(view),
    view.model.causes.length > 1 && incidenceCard(view),
    riskCard(view),
    decisionCard(view),
    second,
    hasFeatures && [profileCard(view), explanationCard(view)],
    codeCard(view),
  ];
  const first = view.isJoint ? h("div.pair", {}, jointCard(view), lead) : lead;
  const explorer = h(
    "div.explorer",
    {},
    h("div.stack", {}, faultNotices(view.model), first),
    controls(view),
    h("div.pair", {}, cards),
  );
  return [explorer, qualitySection(view)];
}
