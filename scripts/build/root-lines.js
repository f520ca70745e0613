// Counts the lines that run as root, for SECURITY.md and for the gate's budget.
import { readFileSync } from 'node:fs';
import { filesBehind, ROLES } from './root-bundles.js';

const GATE_BUDGET = { ours: 6000, libraries: 10_500 };

const linesIn = (text) => text.split('\n').length - 1;
const sum = (counts) => counts.reduce((total, count) => total + count, 0);
const linesOf = (paths) => sum(paths.map((path) => linesIn(readFileSync(path, 'utf8'))));

/** Rounded, so that a small change leaves the page as it is. */
function about(lines) {
  const step = lines < 1000 ? 50 : 100;
  return Math.max(step, Math.round(lines / step) * step).toLocaleString('en');
}

/** The unminified bundle marks each file's code with a comment that names it. */
function linesByLibrary(bundled) {
  const counts = new Map();
  for (const part of bundled.split(/^(?=\/\/ (?:\S*node_modules|src)\/)/m)) {
    const [, library] = /^\/\/ \S*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(part) ?? [];
    if (library) counts.set(library, (counts.get(library) ?? 0) + linesIn(part));
  }
  return [...counts].sort(([, one], [, other]) => other - one);
}

/** Ours are counted in the source, comments and blank lines too. */
export async function linesOfRole(name) {
  const starter = name === 'gate' ? await filesBehind('gateStart') : [];
  const files = [...starter, ...(await filesBehind(name))].filter((path) =>
    path.startsWith('src/'),
  );
  const byLibrary = ROLES[name].file
    ? linesByLibrary(readFileSync(`dist/${ROLES[name].file}`, 'utf8'))
    : [];
  return {
    files,
    byLibrary,
    ours: linesOf(files),
    libraries: sum(byLibrary.map(([, lines]) => lines)),
  };
}

/** Throws if the gate has outgrown its budget. */
export function checkBudget(counted) {
  for (const [kind, most] of Object.entries(GATE_BUDGET))
    if (counted[kind] > most)
      throw new Error(`The gate loads ${counted[kind]} lines (${kind}), and may load ${most}.`);
}

export async function rootLineRows() {
  const roles = [
    ['gate', 'The gate, `dist/gate.cjs`', 'The agent, with no password'],
    ['approver', 'The approver, `dist/approver.mjs`', "A person's password"],
    ['changes', 'The recorder and undo, `dist/changes.mjs`', "A person's yes"],
    ['windows', 'The Windows runner, `dist/runner.mjs`', 'A UAC prompt'],
    ['installer', 'The installer', 'An administrator'],
  ];
  const rows = roles.map(async ([name, role, reachedBy]) => {
    const { ours, byLibrary } = await linesOfRole(name);
    const libraries = byLibrary.map(([library, lines]) => `${library} ${about(lines)}`).join(', ');
    return [role, reachedBy, about(ours), libraries || 'Those of the command line'];
  });
  const script = (role, reachedBy, ...paths) => [role, reachedBy, about(linesOf(paths)), 'None'];
  return [
    ...(await Promise.all(rows)),
    script('`root/supervisor.sh`', 'pkexec or osascript', 'src/root/supervisor.sh'),
    script(
      '`root/edit.sh`',
      'Any launcher but the gate',
      'src/root/edit.sh',
      'src/core/edit/same-access.sh',
      'src/core/edit/validator-reads.sh',
    ),
  ];
}
