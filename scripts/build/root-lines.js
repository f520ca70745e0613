// Counts the lines that run as root, for SECURITY.md.
import { readFileSync } from 'node:fs';
import { filesBehind, ROLES } from './root-bundles.js';

const linesIn = (text) => text.split('\n').length - 1;
const sum = (counts) => counts.reduce((total, count) => total + count, 0);
const linesOf = (paths) => sum(paths.map((path) => linesIn(readFileSync(path, 'utf8'))));

/** Rounded, so that a small change leaves the page as it is. */
function about(lines) {
  const step = lines < 1000 ? 50 : 100;
  return Math.max(step, Math.round(lines / step) * step).toLocaleString('en');
}

/** Splits an unminified bundle at the comments with which it names each source file. */
export function bundleParts(bundled) {
  return bundled.split(/^(?=\/\/ (?:\S*node_modules|src)\/)/m).map((code) => {
    const [, path] = /^\/\/ (src\/\S+)/.exec(code) ?? [];
    const [, library] = /^\/\/ \S*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(code) ?? [];
    return { path, library, code };
  });
}

function linesByLibrary(bundled) {
  const counts = new Map();
  for (const { library, code } of bundleParts(bundled)) {
    if (library) counts.set(library, (counts.get(library) ?? 0) + linesIn(code));
  }
  return [...counts].sort(([, one], [, other]) => other - one);
}

/** Ours are counted in the source, comments and blank lines too. */
async function linesOfRole(name) {
  const starter = name === 'gate' ? await filesBehind('gateStart') : [];
  const files = [...starter, ...(await filesBehind(name))].filter((path) =>
    path.startsWith('src/'),
  );
  const byLibrary = ROLES[name].file
    ? linesByLibrary(readFileSync(`dist/${ROLES[name].file}`, 'utf8'))
    : [];
  return { byLibrary, ours: linesOf(files) };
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
