// One model: a sentence on how good it is, and a tab for each thing to do with it.

import { may } from "../access.js";
import { get, path } from "../api.js";
import { monitorTab } from "../checks/monitor.js";
import { segmentsTab } from "../checks/segments.js";
import { versionsTab } from "../checks/versions.js";
import { h } from "../dom.js";
import { modelName } from "../format.js";
import { timelineOf } from "../model/dates.js";
import { explorerTab } from "../model/explorer.js";
import { modelHeader } from "../model/header.js";
import { qualitySection } from "../model/quality.js";
import { verdict } from "../model/verdict.js";
import { View } from "../model/view.js";
import { predictionsTab } from "../predictions/tab.js";
import { refresh } from "../router.js";
import { failure } from "../ui/feedback.js";

// A tab's name in the address, its label, what draws it, and what a key needs for it.
const TABS = [
  ["", "Explore", explorerTab, ["query"]],
  ["predictions", "Predictions", predictionsTab, ["query"]],
  ["scores", "New data", segmentsTab, ["query", "fit"]],
  ["compare", "Compare", versionsTab, ["query", "fit"]],
  ["monitor", "Monitor", monitorTab, ["report"]],
];
const QUALITY_ALONE = ["", "Fit", qualitySection];

/** Without a dataset, there is nothing to predict but the next dates. */
function tabsFor({ timeline }) {
  const hasRows = timeline || may("fit");
  const open = TABS.filter(
    ([tab, , , needed]) => needed.every(may) && (tab !== "predictions" || hasRows),
  );
  return may("query") ? open : [QUALITY_ALONE, ...open];
}

function tabBar(view, tabs, current) {
  const links = tabs.map(([tab, label]) => {
    const node = h("a", { "aria-current": tab === current && "page" }, label);
    const update = () => (node.href = `#/${view.address(view.reference, { tab })}`);
    view.watch(Object.keys(view.choices), update);
    return node;
  });
  return h("nav.tabs", { "aria-label": "Parts of the model" }, links);
}

export async function modelPage({ id, query, signal }) {
  const model = await get(path`models/${id}`, { signal });
  const { items: versions } = model.name
    ? await get("models", { signal, query: { name: model.name, limit: 1000 } })
    : { items: [] };
  const view = new View(model, await timelineOf(model, signal), id, query, signal);
  const tabs = tabsFor(view);
  const [tab, , draw] = tabs.find(([name]) => name === view.choices.tab) ?? tabs[0];
  const body = await Promise.resolve(draw(view, versions)).catch((e) => failure(e, refresh));
  const node = h(
    "div.page",
    {},
    modelHeader(view, versions),
    verdict(view),
    tabBar(view, tabs, tab),
    body,
  );
  return { title: modelName(model), node };
}
