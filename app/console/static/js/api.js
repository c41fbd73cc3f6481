// Calls the public API. Addresses are relative, so the console also works under a path prefix.

import { askForKey, storedKey } from "./key.js";

/** A problem document, or a failure to get any answer. */
class ApiError extends Error {
  constructor({ detail, code, status, column }) {
    super(detail);
    Object.assign(this, { code, status, column });
  }
}

/** A tag for paths that escapes what is put into them. */
export function path(parts, ...values) {
  const escaped = values.map((value) => encodeURIComponent(value).replaceAll("%40", "@"));
  return String.raw({ raw: parts }, ...escaped);
}

// XMLHttpRequest, since fetch cannot report an upload's progress.
function send(method, url, { json, file, once, signal, onProgress }) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const xhr = new XMLHttpRequest();
    const abort = () => xhr.abort();
    xhr.open(method, url);
    xhr.responseType = "blob";
    if (storedKey()) xhr.setRequestHeader("Authorization", `Bearer ${storedKey()}`);
    if (once) xhr.setRequestHeader("Idempotency-Key", once);
    if (json) xhr.setRequestHeader("Content-Type", "application/json");
    if (file) xhr.setRequestHeader("Content-Type", "application/octet-stream");
    if (onProgress) xhr.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    xhr.onload = () => resolve(xhr);
    xhr.onabort = () => reject(signal?.reason);
    xhr.onerror = () => reject(new ApiError({ detail: "The service cannot be reached." }));
    xhr.onloadend = () => signal?.removeEventListener("abort", abort);
    signal?.addEventListener("abort", abort);
    xhr.send(json ? JSON.stringify(json) : file);
  });
}

async function problemOf(xhr) {
  if (xhr.getResponseHeader("Content-Type") === "application/problem+json") {
    return new ApiError(JSON.parse(await xhr.response.text()));
  }
  return new ApiError({ detail: `The service answered ${xhr.status}.`, status: xhr.status });
}

async function call(method, route, options = {}) {
  const query = String(new URLSearchParams(options.query));
  for (;;) {
    const key = storedKey();
    const xhr = await send(method, `v1/${route}${query && "?"}${query}`, options);
    if (xhr.status < 400) return xhr;
    const error = await problemOf(xhr);
    options.signal?.throwIfAborted();
    if (xhr.status !== 401) throw error;
    const hasNewKey = storedKey() !== key || (await askForKey(error.code === "invalid_key"));
    if (!hasNewKey) throw error;
  }
}

/** The JSON answer. Options: query, json, file, once (an idempotency key), signal, onProgress. */
export async function request(method, route, options) {
  const text = await (await call(method, route, options)).response?.text();
  options?.signal?.throwIfAborted();
  return text ? JSON.parse(text) : null;
}

export const get = (route, options) => request("GET", route, options);

export const fileAt = async (route, query) => (await call("GET", route, { query })).response;

/** Save an answer as a file. A plain link could not carry the key. A `file` is posted. */
export async function download(route, query, file) {
  const xhr = await call(file ? "POST" : "GET", route, { query, file });
  const disposition = xhr.getResponseHeader("Content-Disposition") ?? "";
  const encoded = disposition.match(/filename\*=utf-8''([^;]+)/i)?.[1];
  const link = document.createElement("a");
  link.download = encoded ? decodeURIComponent(encoded) : disposition.match(/"(.*?)"/)?.[1];
  link.href = URL.createObjectURL(xhr.response);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
