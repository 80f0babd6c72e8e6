// Private look-ups from a web page. All the work is done in worker.js, off the page's main thread.

/** @typedef {import("./hushql").ErrorKind} ErrorKind */
/** @typedef {{kind: ErrorKind, message: string, matches?: number | null}} Failure */
/** @typedef {{timestamp: string, utcOffset: number}} Instant */

const DAY_MS = 24 * 60 * 60 * 1000;

export class HushqlError extends Error {
  /** @param {Failure} failure */
  constructor({ kind, message, matches = null }) {
    super(message);
    this.name = "HushqlError";
    this.kind = kind;
    this.matches = matches;
  }
}

/** @type {typeof import("./hushql").connect} */
export const connect = async (url, { token = "" } = {}) => {
  if (!/^https?:\/\/[^/?#@]+\/?$/i.test(url)) {
    throw new HushqlError({ kind: "connection", message: "the server's URL must be http://HOST:PORT or https://HOST:PORT" });
  }
  const worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
  /** @type {Map<number, {resolve: (result: any) => void, reject: (error: HushqlError) => void}>} */
  const waiting = new Map();
  /** @type {HushqlError | null} */
  let ended = null;
  let calls = 0;

  /** @param {Failure} failure */
  const end = (failure) => {
    const error = new HushqlError(failure);
    ended = error;
    worker.terminate();
    waiting.forEach(({ reject }) => reject(error));
    waiting.clear();
  };
  const close = () => end({ kind: "connection", message: "the connection is closed" });
  worker.onerror = () => end({ kind: "internal", message: "hushql's worker could not be loaded, or has failed" });
  worker.onmessage = ({ data: { id, result, failure } }) => {
    const call = waiting.get(id);
    waiting.delete(id);
    if (call) failure ? call.reject(new HushqlError(failure)) : call.resolve(result);
  };

  /** @type {(request: object, timeout?: number) => Promise<any>} */
  const call = (request, timeout = 60) =>
    new Promise((resolve, reject) => {
      if (ended) throw ended;
      calls += 1;
      waiting.set(calls, { resolve, reject });
      worker.postMessage({ id: calls, server: { url, token, timeout }, ...request });
    });

  const tables = await call({}).catch((error) => {
    close();
    throw error;
  });
  return {
    tables,
    describe: (table) => call({ table }),
    query: async (sql, parameters = [], { maxRows = 100, timeout } = {}) => {
      if (!Number.isInteger(maxRows) || maxRows < 1 || maxRows >= 2 ** 32) {
        throw new HushqlError({ kind: "sql", message: "maxRows must be a whole number, and at least 1" });
      }
      const started = performance.now();
      const answer = await call({ sql, parameters: JSON.stringify(parameters.map(plain)), maxRows }, timeout);
      return { ...answer, seconds: (performance.now() - started) / 1000 };
    },
    close,
  };
};

/**
 * JSON would turn an unusable value into null, and so into a miss.
 * @param {import("./hushql").Parameter | undefined} value
 * @returns {string | number | boolean | Instant | null}
 */
function plain(value) {
  const number = value instanceof Date ? value.getTime() : value;
  const isUnusable = typeof number === "number" && (!Number.isFinite(number) || Math.abs(number) > Number.MAX_SAFE_INTEGER);
  if (value === undefined || isUnusable || typeof value === "function" || typeof value === "symbol") {
    throw new HushqlError({ kind: "sql", message: "a parameter is undefined or has no exact value; give a large number as a bigint" });
  }
  if (value instanceof Date) return instant(value);
  return typeof value === "bigint" ? String(value) : value;
}

/**
 * The core needs the seconds that the user's clock is ahead of UTC, to know which date a `Date` equals.
 * @param {Date} date
 * @returns {Instant}
 */
function instant(date) {
  const timestamp = date.toISOString();
  // `new Date("2024-01-31")` and a date field's `valueAsDate` give a day as its midnight in UTC.
  if (date.getTime() % DAY_MS === 0) return { timestamp, utcOffset: 0 };
  // `getTimezoneOffset` would drop the seconds that offsets had before standard time.
  const clock = new Date(0);
  clock.setUTCFullYear(date.getFullYear(), date.getMonth(), date.getDate());
  clock.setUTCHours(date.getHours(), date.getMinutes(), date.getSeconds(), date.getMilliseconds());
  return { timestamp, utcOffset: Math.round((clock.getTime() - date.getTime()) / 1000) };
}
