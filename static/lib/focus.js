// Keeps the keyboard's place when a part of a page is drawn anew, so that no page has to see to it.

/**
 * What makes a control the same to its user after it has been made again.
 * @param {Element} control
 */
function identity(control) {
  const name = control.getAttribute("name") ?? control.getAttribute("href") ?? control.ariaLabel;
  return `${control.tagName} ${name ?? control.textContent}`;
}

/**
 * Focuses the control's successor, or else the nearest part of the page that held it. Never another control, since a
 * second Enter would then do something else.
 * @param {HTMLElement} control
 * @param {HTMLElement[]} holders Its ancestors, the nearest first.
 */
function refocus(control, holders) {
  const holder = holders.find((candidate) => candidate.isConnected && candidate.checkVisibility());
  if (!holder) return;
  const candidates = /** @type {HTMLElement[]} */ ([...holder.querySelectorAll(control.tagName)]);
  const successor = control.isConnected ? control : candidates.find((other) => identity(other) === identity(control));
  successor?.focus({ preventScroll: true });
  if (document.activeElement === successor) return;
  if (!holder.hasAttribute("tabindex")) holder.tabIndex = -1;
  holder.focus({ preventScroll: true });
}

/** @param {HTMLElement} page */
export function keepFocus(page) {
  /** @type {HTMLElement[]} The element that last had the focus, and its ancestors. */
  let path = [];
  addEventListener("focusin", (event) => (path = event.composedPath().filter((node) => node instanceof HTMLElement)));
  new MutationObserver((changes) => {
    if (document.activeElement !== document.body) return;
    const removed = new Set(changes.flatMap((change) => [...change.removedNodes]));
    const [control, ...holders] = path;
    if (path.some((node) => removed.has(node))) refocus(control, holders);
  }).observe(page, { childList: true, subtree: true });
}
