// The stored keys: making one, whose secret is shown once, and deleting one.

import { request } from "../api.js";
import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { refresh, unlessLeft } from "../router.js";
import { button, copy } from "../ui/buttons.js";
import { ask } from "../ui/dialog.js";
import { empty, notice, notices } from "../ui/feedback.js";
import { chips, field, NAME_RULE, numberBox, numberIn } from "../ui/fields.js";
import { badge, pageHeader, time } from "../ui/layout.js";
import { deleteButton } from "../ui/removal.js";
import { actionsColumn, pagedList } from "../ui/tables.js";

const PERMISSIONS = [
  ["query", "Query models"],
  ["report", "Report outcomes"],
  ["fit", "Upload and fit"],
  ["admin", "Everything"],
];

function expiry({ expires_at: at }) {
  if (!at) return "never";
  if (Date.parse(at) <= Date.now()) return badge("expired", "failed");
  return new Date(at).toLocaleString("en-US", { dateStyle: "medium", timeStyle: "short" });
}

const rate = ({ requests_per_minute: n }) => (n ? count(n) : "no limit");
const COLUMNS = [
  { title: "Name", kind: "name", cell: ({ name }) => name },
  { title: "Can", kind: "text", cell: ({ can }) => can.map((each) => badge(each)) },
  { title: "Models", kind: "text minor", cell: ({ models }) => models?.join(", ") ?? "all" },
  { title: "Requests a minute", kind: "number minor", cell: rate },
  { title: "Expires", kind: "minor", cell: expiry },
  { title: "Last used", cell: ({ last_used_at: at }) => (at ? time(at) : "never") },
  actionsColumn(({ id, name }) => deleteButton("keys", id, `the key ${name}`, refresh)),
];

function askForTerms(onMade) {
  const name = h("input", { type: "text", required: true, ...NAME_RULE });
  const can = chips("It can", PERMISSIONS, ["query"]);
  const models = h("input", { type: "text", placeholder: "All" });
  const most = numberBox(null, null, { min: 1, step: 1, placeholder: "No limit" });
  const expires = h("input", { type: "datetime-local" });
  return ask({
    title: "Make a key",
    body: [
      field("Name", name, "Whose it is. The log and the jobs name it."),
      can.node,
      field("Models", models, "Their names, with commas between. It sees no others."),
      field("Requests a minute", most),
      field("Expires", expires, "By this device's clock. Left empty, it never does."),
    ],
    verb: "Make the key",
    async action() {
      if (!can.read().length) throw new Error("Tick at least one thing that the key can do.");
      const json = {
        name: name.value,
        can: can.read(),
        models: models.value.match(/[^\s,]+/g),
        requests_per_minute: numberIn(most),
        expires_at: expires.value ? new Date(expires.value) : null,
      };
      onMade(await unlessLeft(request("POST", "keys", { json })));
    },
  });
}

function secretNotice({ name, key, warnings }) {
  const title = h("strong", {}, `Copy the key of ${name} now: it cannot be shown again.`);
  const copying = button("Copy the key", () => copy(key), { symbol: "copy" });
  return [
    notice("info", title, h("p.code", {}, key), h("div.actions", {}, copying)),
    notices("warning", warnings),
  ];
}

export async function keysPage({ signal }) {
  const none = empty("key", "No stored keys", "The keys of the service's settings are not listed.");
  const list = await pagedList("keys", COLUMNS, { signal, none });
  const secret = h("div.stack");
  async function make() {
    if (await askForTerms((made) => fill(secret, secretNotice(made)))) await list.update();
  }
  const header = pageHeader(
    "Keys",
    "Give each application its own, with no more than it needs.",
    button("New key", make, { symbol: "plus", kind: "primary" }),
  );
  return { title: "Keys", node: h("div.page", {}, header, secret, list.node) };
}
