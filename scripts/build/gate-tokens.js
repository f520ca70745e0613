// Measures the gate in tokens of its bundle. So a blank line, a comment, a type and a longer name
// cost nothing, and nothing is gained by packing code.
import { readFileSync } from 'node:fs';
import jsTokens from 'js-tokens';
import { bundleParts } from './root-lines.js';

export const GATE_BUDGET = { ours: 46_700, libraries: 79_000 };

const COSTS_NOTHING = /WhiteSpace|LineTerminator|Comment/;

export function countTokens(code) {
  return [...jsTokens(code)].filter(({ type }) => !COSTS_NOTHING.test(type)).length;
}

/** The tokens in the built gate: of each file of ours, of each library, and their two sums. */
export function gateTokens() {
  const byName = new Map();
  const sums = { ours: 0, libraries: 0 };
  for (const file of ['dist/gate.mjs', 'dist/gate.cjs']) {
    for (const { path, library, code } of bundleParts(readFileSync(file, 'utf8'))) {
      const name = library ?? path ?? file;
      const tokens = countTokens(code);
      byName.set(name, (byName.get(name) ?? 0) + tokens);
      sums[library ? 'libraries' : 'ours'] += tokens;
    }
  }
  return { byName, ...sums };
}

/** Throws if the gate has outgrown its budget. */
export function checkBudget(counted) {
  for (const [kind, most] of Object.entries(GATE_BUDGET)) {
    if (counted[kind] > most)
      throw new Error(`The gate loads ${counted[kind]} tokens (${kind}), and may load ${most}.`);
  }
}
