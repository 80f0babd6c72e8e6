// Runs the WebAssembly core, and carries its frames over a WebSocket for each conversation.

import init, { Exchange, protocolVersion } from "./core.js";

/** @typedef {{url: string, token: string, timeout: number}} Server */
/** @typedef {{kind: import("./hushql").ErrorKind, message: string}} Failure */
/**
 * `receive` returns any frame to send. `expectedBytes` is zero once no frame is due.
 * @typedef {{expectedBytes(): number, receive(frame: Uint8Array): Uint8Array | undefined}} Machine
 */

const PIECE_BYTES = 1 << 16;
const LABEL_BYTES = 255;
// The coordinator sends a heartbeat every second.
const SILENCE_MS = 15000;
// A close's code is 4000 plus gRPC's.
/** @type {Record<number, import("./hushql").ErrorKind>} */
const KINDS = { 4016: "token", 4014: "busy", 4009: "refused" };

const loaded = init();

self.onmessage = async ({ data: { id, server, sql, parameters, maxRows, table } }) => {
  try {
    await loaded;
    const exchange = sql !== undefined ? Exchange.query(sql, parameters, maxRows) : table !== undefined && Exchange.describe(table);
    self.postMessage({ id, result: await (exchange ? converse(server, exchange) : listTables(server)) });
  } catch (thrown) {
    self.postMessage({ id, failure: failureOf(thrown) });
  }
};

/**
 * The core throws JSON.
 * @param {unknown} thrown
 * @returns {unknown}
 */
function failureOf(thrown) {
  if (thrown instanceof Error) return { kind: "internal", message: thrown.message };
  return typeof thrown === "string" ? JSON.parse(thrown) : thrown;
}

/** @type {(server: Server, exchange: Exchange) => Promise<unknown>} */
const converse = async (server, exchange) => {
  try {
    await carry(server, "converse", exchange, exchange.firstFrame());
    return JSON.parse(exchange.finish());
  } finally {
    exchange.free();
  }
};

/** @type {(server: Server) => Promise<string[]>} */
const listTables = async (server) => {
  /** @type {string[]} */
  const names = [];
  await carry(server, "tables", { expectedBytes: () => LABEL_BYTES, receive: (name) => void names.push(new TextDecoder().decode(name)) });
  return names;
};

/**
 * Ends when the machine expects nothing more or, if nothing was sent, when the server closes.
 * @type {(server: Server, route: string, machine: Machine, first?: Uint8Array) => Promise<void>}
 */
const carry = ({ url, token, timeout }, route, machine, first) =>
  new Promise((resolve, reject) => {
    const hex = Array.from(new TextEncoder().encode(token.trim()), (byte) => byte.toString(16).padStart(2, "0")).join("");
    const protocols = [`hushql.${protocolVersion()}`, ...(hex ? [`token.${hex}`] : [])];
    const socket = new WebSocket(`${url.replace(/^http/i, "ws").replace(/\/$/, "")}/web/${route}`, protocols);
    socket.binaryType = "arraybuffer";
    let isOpen = false;
    let silence = 0;

    /** @param {unknown} [failure] */
    const end = (failure) => {
      socket.onmessage = socket.onclose = null;
      socket.close();
      [silence, deadline].forEach(clearTimeout);
      failure ? reject(failure) : resolve();
    };
    /** @param {string} cause */
    const lost = (cause) => end({ kind: "connection", message: `${url} ${cause}` });
    const deadline = setTimeout(() => end({ kind: "timeout", message: "the server gave no answer within the timeout" }), Math.min(1000 * timeout, 2 ** 31 - 1));
    const listen = () => {
      clearTimeout(silence);
      silence = setTimeout(() => lost("has stopped answering"), SILENCE_MS);
    };
    /** @param {Uint8Array | undefined} frame */
    const send = (frame) => {
      if (!frame) return;
      const bytes = new Uint8Array(4 + frame.length);
      new DataView(bytes.buffer).setUint32(0, frame.length);
      bytes.set(frame, 4);
      for (let at = 0; at < bytes.length; at += PIECE_BYTES) socket.send(bytes.subarray(at, at + PIECE_BYTES));
    };
    const take = framer(machine, (frame) => send(machine.receive(frame)));

    listen();
    socket.onopen = () => {
      isOpen = true;
      send(first);
    };
    socket.onmessage = ({ data }) => {
      try {
        take(new Uint8Array(data));
        machine.expectedBytes() === 0 ? end() : listen();
      } catch (thrown) {
        end(thrown);
      }
    };
    socket.onclose = ({ code, reason }) => {
      if (code >= 4000) end({ kind: KINDS[code] || "server", message: reason });
      else if (code === 1000 && !first) end();
      else lost(isOpen ? "went away before it had answered" : "cannot be reached, or does not allow this page's origin (--web-origin)");
    };
  });

/**
 * Returns what takes each piece of a stream of frames. A frame is refused by its declared length.
 * @type {(machine: Machine, onFrame: (frame: Uint8Array) => void) => (piece: Uint8Array) => void}
 */
const framer = (machine, onFrame) => {
  let [bytes, filled, isLength] = [new Uint8Array(4), 0, true];
  return (piece) => {
    for (let at = 0; at < piece.length && machine.expectedBytes() > 0; ) {
      const count = Math.min(bytes.length - filled, piece.length - at);
      bytes.set(piece.subarray(at, at + count), filled);
      [at, filled] = [at + count, filled + count];
      if (filled < bytes.length) return;
      const length = isLength ? new DataView(bytes.buffer).getUint32(0) : 4;
      if (!isLength) onFrame(bytes);
      else if (length === 0 || length > machine.expectedBytes()) throw { kind: "damaged", message: "the server's message has the wrong size" };
      [bytes, filled, isLength] = [new Uint8Array(length), 0, !isLength];
    }
  };
};
