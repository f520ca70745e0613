// The policy that the benchmarks measure under.
import { execFileSync } from 'node:child_process';
import { NODE } from './client.js';

/** Writes a policy with every preset, which asks about the rest. `main` is a release's main.js. */
export function writeFullPolicy(main, path) {
  const options = ['--preset', 'all', '--set', 'unit=nginx', '--ask-unmatched', '--output', path];
  execFileSync(NODE, [main, 'init', ...options]);
}
