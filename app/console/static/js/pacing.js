// Repeats work without flooding the service.

const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

/** A trigger for `work` that runs one at a time, and once more if it was pulled meanwhile. */
export function oneAtATime(work) {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        await work();
      }
    } finally {
      isRunning = false;
    }
  };
}

/** A trigger that runs `work` once it has been left alone for a moment. */
export function whenSettled(work, milliseconds = 200) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, milliseconds);
  };
}

/** Run `step` until it returns false, is refused, or the page is left. It outlasts an outage. */
export async function poll(step, { every, signal, onError }) {
  for (let isWanted = true; isWanted;) {
    await pause(every);
    if (signal.aborted) return;
    try {
      isWanted = await step();
    } catch (error) {
      if (signal.aborted) return;
      onError(error);
      isWanted = error.status === undefined || error.status >= 500;
    }
  }
}
