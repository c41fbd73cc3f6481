// One job. When it succeeds under the user's eyes, the page moves on to what it made.

import { SETTINGS } from "../advice.js";
import { get, path } from "../api.js";
import { fill, h } from "../dom.js";
import { jobName } from "../format.js";
import * as jobs from "../jobs.js";
import { poll } from "../pacing.js";
import { forward, go, refresh } from "../router.js";
import { button } from "../ui/buttons.js";
import { notice } from "../ui/feedback.js";
import { facts, pageHeader, time } from "../ui/layout.js";
import { namedLink } from "../ui/links.js";

const STATES = {
  queued: "Waiting for a worker.",
  running: "You can leave this page: the job goes on.",
  cancelled: "It was cancelled, and made nothing.",
};
const KINDS = {
  fit: "A fit of a model",
  batch: "Predictions for a dataset",
  advance: "Later rows for a forecast, with no refit",
};
const LABELS = {
  ...SETTINGS,
  target: "Predicts",
  targets: "Predicts",
  features: "From",
  read_as: "Read as",
};

function settingText(value) {
  if (Array.isArray(value)) return value.map((each) => each ?? "none").join(", ");
  if (typeof value !== "object") return String(value);
  return Object.entries(value)
    .map(([name, each]) => `${name}: ${settingText(each)}`)
    .join("; ");
}

function details(job, signal) {
  const { dataset_id, base_model, name, params, target, ...others } = JSON.parse(job.request);
  const settings = Object.entries({ ...(target && { target }), ...others, ...params });
  return facts("facts", [
    ["Dataset", namedLink("datasets", job.dataset_id, signal)],
    [job.kind === "fit" ? "Base model" : "Model", namedLink("models", job.input_model_id, signal)],
    ...settings.map(([key, value]) => [LABELS[key] ?? key, settingText(value) || null]),
    ["Submitted", [time(job.created_at), job.key_name && `, with the key ${job.key_name}`]],
    ["Attempts", job.attempts > 1 && job.attempts],
    ["Id", job.id],
  ]);
}

/** A fit's form opens with its settings, which may need mending. Any other job starts at once. */
function againButton({ id, kind, dataset_id, input_model_id, request }) {
  return button("Run again", () =>
    kind === "fit"
      ? go(path`datasets/${dataset_id}?like=${id}`)
      : jobs.startJob(path`models/${input_model_id}/${kind}`, JSON.parse(request)),
  );
}

function state(job) {
  const address = jobs.resultAddress(job);
  const label = job.model_id ? "Open the model" : "Open the predictions";
  return [
    h(
      "div.spread",
      {},
      h("div.inline", {}, jobs.statusBadge(job), jobs.stageText(job)),
      h("span.muted", {}, jobs.timeTaken(job)),
    ),
    jobs.isActive(job) && jobs.progressBar(job),
    job.status in STATES && h("p.muted", {}, STATES[job.status]),
    job.error && notice("error", job.error.detail),
    address && h("div", {}, h("a.button.primary", { href: `#/${address}` }, label)),
  ];
}

const moveOn = (job) => forward(jobs.resultAddress(job));

export async function jobPage({ id, query, signal }) {
  const load = () => get(path`jobs/${id}`, { signal });
  const job = await load();
  if (job.status === "succeeded" && query.has("follow")) moveOn(job);
  const status = h("div.stack", {}, state(job));
  const problem = h("div");

  async function update() {
    const now = await load();
    fill(problem);
    fill(status, state(now));
    if (now.status === "succeeded") moveOn(now);
    else if (!jobs.isActive(now)) refresh();
    return jobs.isActive(now);
  }
  const onError = (error) => fill(problem, notice("error", error.message));
  if (jobs.isActive(job)) poll(update, { every: 400, signal, onError });

  const end = jobs.endButton(job, () => go("jobs"));
  const again = !jobs.isActive(job) && againButton(job);
  const body = h("div.card.stack", {}, status, problem, details(job, signal));
  const node = h(
    "div.page.narrow",
    {},
    pageHeader(jobName(job), KINDS[job.kind], again, end),
    body,
  );
  return { title: jobName(job), node };
}
