// Keeps a page up to date by asking again. A stream of events would hold one of the six connections that a browser
// allows all of its tabs together.

import { fill } from "./dom.js";
import { attempt, sleep } from "./widgets.js";

/**
 * Refreshes until the page is left, but not while its tab is hidden.
 * @param {() => Promise<unknown>} refresh
 * @param {() => number} pause The milliseconds until the next time, or Infinity to stop.
 * @param {Element} problem Where a failure is shown, until a refresh works again.
 * @param {AbortSignal} signal
 */
export async function keepFresh(refresh, pause, problem, signal) {
  while (!signal.aborted) {
    const milliseconds = pause();
    if (milliseconds === Infinity) return;
    await attempt(problem, async () => {
      await sleep(milliseconds, signal);
      if (document.hidden) await new Promise((wake) => addEventListener("visibilitychange", wake, { once: true }));
      await refresh();
      fill(problem);
    });
  }
}
