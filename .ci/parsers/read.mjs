// Usage: node read.mjs DRAW, where DRAW is the program that is built from draw.rs.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { JSDOM } from "jsdom";

const { window } = new JSDOM();
Object.assign(globalThis, { window, document: window.document });
const { default: mermaid } = await import("mermaid");

const draw = (...args) => execFileSync(process.argv[2], args.map(String)).toString();

/** The lines of each box, and the number of arrows, as Mermaid reads them. */
async function readMermaid(text) {
  await mermaid.parse(text);
  const { maxTextSize } = mermaid.mermaidAPI.getConfig();
  const code = text.replace(/^%%.*\n/gm, "");
  assert(code.length <= maxTextSize, "Mermaid parses this much text, but does not render it");
  const { db } = await mermaid.mermaidAPI.getDiagramFromText(code);
  // Until it renders, Mermaid keeps an entity in a form of its own.
  const decode = (line) =>
    line.replace(/ﬂ°°(\d+)¶ß/g, (_, code) => String.fromCodePoint(code)).replaceAll("\u2060", "");
  const boxes = [...db.getVertices().values()].map(({ text }) => text.split("<br>").map(decode));
  return { boxes, arrows: db.getEdges().length };
}

/** The same, as Graphviz lays them out. */
function readDot(input) {
  const { objects, edges = [] } = JSON.parse(execFileSync("dot", ["-Tjson"], { input, maxBuffer: 1e8 }));
  const lines = (box) => box._ldraw_.filter(({ op }) => op === "T").map(({ text }) => text);
  return { boxes: objects.map(lines), arrows: edges.length };
}

const keys = [
  ...["TB", "BT", "RL", "LR", "TD"].map((way) => `direction ${way}`),
  "redirection  LR", "direction\u00a0LR", "end", "subgraph x", "click n0 call f()", "accTitle: x",
  "style n0 fill:#f00;", "classDef a b:#c;", "%% x", "%%{init: {}}%%", "---", "a --> b", "a:::b",
  "a@{ shape: x }", '"]; b', "<b>&lt;</b>", "#35;", "`*x*`", "$$y$$", "fa:fa-car", "\\N \\l \\",
  "{a|b}", "/* x */", "ﬂ°°60¶ß", "日本語 🦀",
];
const expected = [...keys.map((key) => ["u8", `singleton, key ${key}`]), ["u16", "singleton"]];
assert.deepEqual((await readMermaid(draw("mermaid", 0, ...keys))).boxes, expected);
assert.deepEqual(readDot(draw("dot", 0, ...keys)).boxes, expected);

const long = "x".repeat(20_000);
assert.equal(readDot(draw("dot", 0, long)).boxes[0][1], `singleton, key ${long}`);
assert.equal(readDot(draw("dot", 501)).arrows, 501);
assert.equal((await readMermaid(draw("mermaid", 500))).arrows, 500);

const manyKeys = Array.from({ length: 1500 }, (_, key) => key);
for (const tooLarge of [draw("mermaid", 501), draw("mermaid", 0, ...manyKeys)]) {
  const { boxes } = await readMermaid(tooLarge);
  assert.match(boxes.flat().join(" "), /too large for Mermaid.*To draw a part/);
}
console.log("Mermaid and Graphviz read every picture as it was meant.");
