// The list of jobs, kept up to date.

import { path } from "../api.js";
import { fill, h } from "../dom.js";
import { jobName } from "../format.js";
import * as jobs from "../jobs.js";
import { poll } from "../pacing.js";
import { go, refresh } from "../router.js";
import { empty, notice } from "../ui/feedback.js";
import { select } from "../ui/fields.js";
import { link, pageHeader, time } from "../ui/layout.js";
import { actionsColumn, pagedList } from "../ui/tables.js";

const STATUSES = [["", "Any status"], "queued", "running", "succeeded", "failed", "cancelled"];

function outcome(job) {
  if (job.status === "running") return [jobs.progressBar(job), jobs.stageText(job)];
  const address = jobs.resultAddress(job);
  return address ? link(address, job.model_id ? "Model" : "Predictions") : job.error?.detail;
}

const COLUMNS = [
  { title: "Name", kind: "name", cell: (job) => link(path`jobs/${job.id}`, jobName(job)) },
  { title: "Kind", kind: "minor", cell: (job) => job.kind },
  { title: "Status", cell: jobs.statusBadge },
  { title: "Result", kind: "text minor", cell: outcome },
  { title: "Time taken", kind: "number minor", cell: jobs.timeTaken },
  { title: "Submitted", kind: "minor", cell: (job) => time(job.created_at) },
  actionsColumn((job) => jobs.endButton(job, refresh)),
];

export async function jobsPage({ query, signal }) {
  const status = query.get("status") ?? "";
  const start = h("a.button", { href: "#/datasets" }, "Choose a dataset");
  const none = empty("job", `No ${status} jobs`, "Fit a model, and its job shows here.", start);
  const list = await pagedList("jobs", COLUMNS, { signal, none, query: status ? { status } : {} });
  const problem = h("div");
  async function update() {
    if (!document.hidden) await list.update();
    fill(problem);
    return true;
  }
  const onError = (error) => fill(problem, notice("error", error.message));
  poll(update, { every: 1500, signal, onError });

  const show = (value) => go(value ? path`jobs?status=${value}` : "jobs");
  const filter = select(STATUSES, status, show, "Status");
  const header = pageHeader(
    "Jobs",
    "Fits and batch predictions, run in the background.",
    list.search,
    filter,
  );
  return { title: "Jobs", node: h("div.page", {}, header, problem, list.node) };
}
