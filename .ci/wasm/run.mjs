// Runs `main.rs`, compiled to the WebAssembly file that is given as the argument.
// A failed assertion in that program is a trap, which ends Node with an error.

import assert from "node:assert";
import { readFileSync } from "node:fs";

const host = {
  print(address, length) {
    console.log(Buffer.from(program.memory.buffer, address, length).toString());
  },
  resolve_doomed_and_catch() {
    assert.throws(program.resolve_doomed, WebAssembly.RuntimeError);
  },
};

const { instance } = await WebAssembly.instantiate(readFileSync(process.argv[2]), { host });
const program = instance.exports;
process.exitCode = program.main(0, 0);
