// One job. When it succeeds under the user's eyes, the page moves on to what it made.

import { get, path } from "../api.js";
import { fill, h } from "../dom.js";
import { jobName } from "../format.js";
import * as jobs from "../jobs.js";
import { poll } from "../pacing.js";
import { forward, go, refresh } from "../router.js";
import { notice } from "../ui/feedback.js";
import { facts, pageHeader, time } from "../ui/layout.js";
import { namedLink } from "../ui/links.js";

const KINDS = {
  fit: "A fit of a model",
  advance: "Later rows for a model",
  batch: "Predictions for a dataset",
};
const STATES = {
  queued: "Waiting for a worker.",
  running: "You can leave this page: the job goes on.",
  cancelled: "It was cancelled, and made nothing.",
};

function details(job, signal) {
  const { dataset_id: dataset, input_model_id: model } = job;
  return facts("facts", [
    ["Dataset", namedLink("datasets", dataset, signal)],
    [job.kind === "fit" ? "Base model" : "Model", namedLink("models", model, signal)],
    ["Submitted", time(job.created_at)],
    ["Attempts", job.attempts > 1 && job.attempts],
    ["Id", job.id],
  ]);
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
  const kind = KINDS[job.kind];
  const body = h("div.card.stack", {}, status, problem, details(job, signal));
  const node = h("div.page.narrow", {}, pageHeader(jobName(job), kind, end), body);
  return { title: jobName(job), node };
}
