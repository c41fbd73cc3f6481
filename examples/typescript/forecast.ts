// Upload a table, fit it, wait, and ask for quantiles, through the generated TypeScript types.
//
//   make sdk
//   npm --prefix examples/typescript start

import createClient from "openapi-fetch";
import type { components, paths } from "../../sdk/typescript/lincde.js";

type Problem = components["schemas"]["Problem"];

/** Stop with the service's own words if a call failed. */
function checked<Result>({ data, error }: { data?: Result; error?: Problem }): Result {
  if (data === undefined) throw new Error(error?.detail);
  return data;
}

/** A CSV file in which longer trips take longer, and vary more. */
function deliveries(): string {
  const lines = Array.from({ length: 500 }, (_, index) => {
    const km = 1 + (19 * index) / 500;
    const pace = 1 + 2 * ((index * 0.618034) % 1);
    return `${km.toFixed(1)},${(10 + km * pace).toFixed(1)}`;
  });
  return ["km,minutes", ...lines].join("\n");
}

const key = process.env.LINCDE_KEY;
const client = createClient<paths>({
  baseUrl: process.env.LINCDE_URL ?? "http://127.0.0.1:8000",
  headers: key ? { Authorization: `Bearer ${key}` } : {},
});

const dataset = checked(
  await client.POST("/v1/datasets", {
    body: deliveries(),
    bodySerializer: (file) => file,
    headers: { "Content-Type": "application/octet-stream" },
  }),
);
let job = checked(
  await client.POST("/v1/jobs", {
    body: { dataset_id: dataset.id, target: "minutes", params: { effort: "fast" } },
  }),
);
while (job.status === "queued" || job.status === "running") {
  const params = { path: { job_id: job.id }, query: { wait: 30 } };
  job = checked(await client.GET("/v1/jobs/{job_id}", { params }));
}
if (!job.model_id) throw new Error(job.error?.detail ?? "The job was cancelled.");

const rows = [{ km: 3 }, { km: 15 }];
const { quantiles } = checked(
  await client.POST("/v1/models/{model}/quantiles", {
    params: { path: { model: job.model_id } },
    body: { rows, levels: [0.05, 0.5, 0.95] },
  }),
);
rows.forEach(({ km }, index) => {
  const [low, median, high] = quantiles[index].map((minutes) => minutes.toFixed(1));
  console.log(`${km} km: ${median} minutes, 90% between ${low} and ${high}`);
});
