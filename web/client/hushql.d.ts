/**
 * The value of one `?`. It is never read as SQL. Against timestamps, a `Date` is its instant. Against dates, it equals
 * its day in the user's time zone, or in UTC if it is exactly midnight there.
 */
export type Parameter = string | number | bigint | boolean | Date | null;

export interface ConnectOptions {
  /** The bearer token, if the coordinator has tokens. */
  token?: string;
}

export interface QueryOptions {
  /** Room for this many rows of each key. The default is 100. */
  maxRows?: number;
  /** Give up after this many seconds. The default is 60. */
  timeout?: number;
}

/** All that the server learnt of a query, besides when it came and from where. */
export interface Seen {
  plan: string;
  table: string;
  /** The condition on the key, with `?` for each value. */
  filter: string;
  isSealed: boolean;
  bytesUp: number;
  bytesDown: number;
}

export interface Answer {
  columns: string[];
  /** Each cell as the file had it. They come from the server, so show them as text and never as markup. */
  rows: string[][];
  /** Why a miss may be a slip. */
  warnings: string[];
  seen: Seen;
  seconds: number;
}

export interface Table {
  name: string;
  rows: number;
  isSealed: boolean;
  columns: string[];
  /** Each index, with the statement that looks one value up by it. */
  keys: { name: string; sql: string }[];
}

export interface Database {
  /** The tables that the token could read when it connected. */
  tables: string[];
  describe(table: string): Promise<Table>;
  query(sql: string, parameters?: Parameter[], options?: QueryOptions): Promise<Answer>;
  /** Stops the worker, and fails any query that is running. */
  close(): void;
}

export type ErrorKind =
  | "sql" | "refused" | "overflow" | "token" | "connection" | "server" | "damaged" | "busy" | "timeout" | "keys" | "internal";

/** Any failure. It never means that a key is absent. */
export class HushqlError extends Error {
  kind: ErrorKind;
  /** For an overflow: the number of matching rows. */
  matches: number | null;
}

/** Starts a worker, and asks the coordinator at `http://HOST:PORT` or `https://HOST:PORT` for its tables. */
export function connect(url: string, options?: ConnectOptions): Promise<Database>;
