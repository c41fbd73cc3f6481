// What the list of jobs and a job's page both show.

import { path, request } from "./api.js";
import { h } from "./dom.js";
import { duration, jobName } from "./format.js";
import { go, refresh, unlessLeft } from "./router.js";
import { button } from "./ui/buttons.js";
import { badge } from "./ui/layout.js";
import { deleteButton } from "./ui/removal.js";

export const isActive = ({ status }) => status === "queued" || status === "running";
export const statusBadge = ({ status }) => badge(status, `status ${status}`);

// The idempotency keys of requests whose answer has not come. Sent again, they make no second job.
const unanswered = new Map();

/** Submit a job and show its page, which moves on even if the job has succeeded by then. */
export async function startJob(route, json) {
  const asked = JSON.stringify([route, json]);
  const once = unanswered.get(asked) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  unanswered.set(asked, once);
  const sent = request("POST", route, { json, once });
  sent.then(
    () => unanswered.delete(asked),
    () => {},
  );
  go(path`jobs/${(await unlessLeft(sent)).id}?follow`);
}

/** The address of what the job made, if it has. */
export function resultAddress({ model_id, output_dataset_id }) {
  if (model_id) return path`models/${model_id}`;
  return output_dataset_id && path`datasets/${output_dataset_id}`;
}

export function timeTaken({ started_at, finished_at }) {
  const end = finished_at ? Date.parse(finished_at) : Date.now();
  return started_at && duration((end - Date.parse(started_at)) / 1000);
}

export function progressBar({ progress }) {
  const bar = h("progress", { value: progress, "aria-label": "Progress" });
  return h("span.progress", {}, bar, `${(100 * progress).toFixed(1)}%`);
}

export const stageText = ({ stage }) => stage && h("span.stage", {}, `${stage}…`);

/** Cancel while the job is active, and delete once it has ended. */
export function endButton(job, onDelete) {
  if (!isActive(job)) return deleteButton("jobs", job.id, `the job ${jobName(job)}`, onDelete);
  return button("Cancel", () =>
    unlessLeft(request("POST", path`jobs/${job.id}/cancel`)).then(refresh),
  );
}
