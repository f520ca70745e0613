// Lists what the gate loads, and fails if that is over its budget.
import { readFileSync } from 'node:fs';
import { checkBudget, linesOfRole } from './root-lines.js';

await import('./unless-built.js');
const gate = await linesOfRole('gate');
for (const path of gate.files.toSorted())
  console.log(`${readFileSync(path, 'utf8').split('\n').length - 1}\t${path}`);
for (const [library, lines] of gate.byLibrary) console.log(`${lines}\t${library}`);
console.log(`The gate loads ${gate.ours} lines of ours, and ${gate.libraries} of libraries.`);
checkBudget(gate);
