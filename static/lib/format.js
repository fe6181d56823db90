// Writes numbers, sizes and times as people read them.

// Making a formatter takes far longer than using it, which shows in a list of a thousand rows.
const COUNT_FORMAT = new Intl.NumberFormat("en-US");
const MOMENT_FORMAT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** @param {number} value */
export function count(value) {
  return COUNT_FORMAT.format(Math.round(value));
}

/**
 * @param {number} value
 * @param {string} noun
 */
export function plural(value, noun) {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** @param {number} share */
export function percent(share, decimals = 1) {
  return `${(100 * share).toFixed(decimals)}%`;
}

/**
 * Writes a number with no more digits than it needs.
 * @param {number} value
 */
export function short(value, digits = 3) {
  return String(Number(value.toPrecision(digits)));
}

/** @param {number} share */
export function shortPercent(share) {
  return `${short(100 * share)}%`;
}

/**
 * @param {number} value
 * @param {string[]} units Each unit is a thousand of the one before.
 */
function scaled(value, units) {
  const step = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, value)) / 3));
  return `${short(value / 1000 ** step)} ${units[step]}`;
}

/** @param {number} value */
export function bytes(value) {
  return scaled(value, ["B", "kB", "MB", "GB", "TB"]);
}

/** @param {number} value */
export function bases(value) {
  return scaled(value, ["bp", "kb", "Mb", "Gb"]);
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 59.5) return `${seconds < 10 ? short(seconds, 2) : Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** @param {string} time */
export function moment(time) {
  return MOMENT_FORMAT.format(new Date(time));
}

/** @param {string} text */
export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * The settings that have a value, with those of nested groups among them.
 * @param {object} settings
 * @returns {[string, string | true][]}
 */
export function givenSettings(settings) {
  return Object.entries(settings).flatMap(([key, value]) => {
    if (value === null || value === false || value?.length === 0) return [];
    if (typeof value === "object" && !Array.isArray(value)) return givenSettings(value);
    // The server keeps rates in single precision.
    const text = typeof value === "number" && !Number.isInteger(value) ? short(value, 7) : String(value);
    return [[key, value === true || text]];
  });
}
