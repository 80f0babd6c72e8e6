// The page. Whatever comes from the server or the user is put in as text, and never as markup.

import { connect } from "./hushql.js";

/** @type {(id: string) => HTMLElement} */
const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @type {(id: string) => HTMLInputElement} */
const field = (id) => /** @type {HTMLInputElement} */ (part(id));

/** @type {import("./hushql").Database | null} */
let database = null;
// Only the latest action may show its outcome, or a slow miss could stand under a newer value.
let actions = 0;

/** @type {(tag: string, ...children: (Node | string)[]) => HTMLElement} */
const element = (tag, ...children) => {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
};

/** @type {(id: string, kind: string, title: string, text: string) => void} */
const say = (id, kind, title, text) => {
  part(id).className = kind;
  part(id).replaceChildren(element("strong", title), text);
};

const clear = () => {
  actions += 1;
  ["verdict", "failure", "warnings", "rows"].forEach((id) => part(id).replaceChildren());
  part("rows").hidden = part("seen").hidden = true;
};

/** @type {<T>(doing: string, work: () => Promise<T>, show: (result: T) => void) => Promise<void>} */
const act = async (doing, work, show) => {
  clear();
  const action = actions;
  say("verdict", "", "", doing);
  try {
    const result = await work();
    if (action !== actions) return;
    part("verdict").replaceChildren();
    show(result);
  } catch (error) {
    if (action !== actions) return;
    part("verdict").replaceChildren();
    say("failure", "", "Error: nothing was checked", error instanceof Error ? error.message : String(error));
  }
};

const disconnect = () => {
  if (database) database.close();
  database = null;
  part("ask").hidden = true;
};

/** @param {import("./hushql").Database} from */
const listKeys = (from) => {
  part("key").replaceChildren();
  const describe = async () => {
    const { name, keys } = await from.describe(field("table").value);
    if (keys.length === 0) throw new Error(`The list ${name} has no index, so a browser cannot search it.`);
    return keys;
  };
  // The keys are kept although the user has started to type, which clears the outcome.
  const table = field("table").value;
  const keep = (/** @type {import("./hushql").Table["keys"]} */ keys) => {
    if (table === field("table").value) part("key").replaceChildren(...keys.map(({ name, sql }) => new Option(name, sql)));
  };
  return act("Reading the list's keys…", () => describe().then(keep), () => {});
};

/** @param {import("./hushql").Answer} answer */
const showAnswer = ({ columns, rows, warnings, seen, seconds }) => {
  if (rows.length > 0) {
    say("verdict", "found", "On the list", `${rows.length} ${rows.length === 1 ? "row matches" : "rows match"} in ${seen.table}.`);
    const line = (/** @type {string} */ tag, /** @type {string[]} */ cells) =>
      element("tr", ...cells.map((cell) => Object.assign(element(tag, cell), { className: cell.length <= 20 ? "short" : "" })));
    part("rows").append(element("table", element("thead", line("th", columns)), element("tbody", ...rows.map((row) => line("td", row)))));
    part("rows").hidden = false;
  } else if (warnings.length > 0) {
    say("verdict", "doubtful", "No match, but check the value", "");
  } else {
    say("verdict", "absent", "Not on the list", `No row of ${seen.table} has this value.`);
  }
  part("warnings").append(...warnings.map((warning) => element("li", warning)));
  const facts = [
    ["List", seen.table + (seen.isSealed ? " (sealed)" : "")],
    ["Plan", seen.plan],
    ["Question", seen.filter],
    ["Sent", `${seen.bytesUp.toLocaleString("en")} bytes`],
    ["Received", `${seen.bytesDown.toLocaleString("en")} bytes`],
    ["Time", `${Math.ceil(1000 * seconds)} ms`],
  ];
  part("seen").querySelectorAll("dl").forEach((list) => list.replaceChildren(...facts.flatMap(([name, fact]) => [element("dt", name), element("dd", fact)])));
  part("seen").hidden = false;
};

part("connect").addEventListener("submit", (event) => {
  event.preventDefault();
  disconnect();
  act("Connecting…", () => connect(field("server").value.trim(), { token: field("token").value }), (connected) => {
    if (connected.tables.length === 0) throw new Error("The server has no list that this token may read.");
    database = connected;
    part("table").replaceChildren(...connected.tables.map((name) => new Option(name, name)));
    part("ask").hidden = false;
    part("value").focus();
    listKeys(connected);
  });
});

part("ask").addEventListener("submit", (event) => {
  event.preventDefault();
  const from = database;
  if (from) act("Looking up…", () => from.query(field("key").value, [field("value").value]), showAnswer);
});

part("connect").addEventListener("input", () => {
  disconnect();
  clear();
});
part("ask").addEventListener("input", clear);
part("table").addEventListener("change", () => database && listKeys(database));
