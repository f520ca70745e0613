// Lists what the gate loads, and fails if that is over its budget.
import { checkBudget, GATE_BUDGET, gateTokens } from './gate-tokens.js';

await import('./unless-built.js');
const gate = gateTokens();
for (const name of [...gate.byName.keys()].sort()) console.log(`${gate.byName.get(name)}\t${name}`);
for (const [kind, most] of Object.entries(GATE_BUDGET))
  console.log(`${kind}: ${gate[kind]} tokens, of at most ${most}`);
checkBudget(gate);
