import { watchGatePolicy } from '../../core/gate/installed-policy.ts';
import type { GateLayout } from '../../core/gate/layout.ts';
import type { Caller } from '../../core/host/caller.ts';
import { childEnvironment } from '../../core/host/environment.ts';
import { ownFile } from '../../core/host/self.ts';
import { tracePath } from '../../core/host/trace.ts';
import { coversFile, validatorsOf } from '../../core/policy/decide-edit.ts';
import { compilePolicy } from '../../core/policy-file/compile.ts';
import { runTool } from '../../core/process/run-tool.ts';
import { firstNames } from '../../effects/words.ts';
import { textOf } from '../../undo/pinned.ts';
import type { Entry } from '../../undo/record.ts';

// A policy's edit rules can name a validator for a file, such as `nginx -t`. A command can change
// that file too, so after an approved command the recorder runs the validators, and warns the
// agent.

const MOST_FILES = 200;
/** The time for all validators together. */
const CHECKING_MS = 8000;

/** Returns a function that resolves a path's links, and does so only once for each path. */
function cachingResolver(caller: Caller): (path: string) => string {
  const realPaths = new Map<string, string>();
  return (path) => {
    const real = realPaths.get(path) ?? tracePath(path, caller).real;
    realPaths.set(path, real);
    return real;
  };
}

/**
 * Returns a function that runs a validator's command line, once, and tells whether it failed.
 * A validator that is cut off by the time limit, or is not run for lack of time, has not failed.
 */
function validatorRunner(): (words: string[]) => boolean {
  const deadline = performance.now() + CHECKING_MS;
  const hasFailed = new Map<string, boolean>();
  return (words) => {
    const key = words.join('\0');
    const timeoutMs = Math.round(deadline - performance.now());
    if (!hasFailed.has(key) && timeoutMs > 0) {
      // Its output is discarded, since it may quote files that the agent cannot read.
      const { status } = runTool(words, {
        env: childEnvironment(),
        stdio: 'ignore',
        timeoutMs,
        killSignal: 'SIGKILL',
      });
      hasFailed.set(key, Boolean(status));
    }
    return hasFailed.get(key) === true;
  };
}

/** Returns a warning if a validator rejects one of the changed files in `entries`. */
export function validatorWarning(
  layout: GateLayout,
  caller: Caller,
  entries: Entry[],
): string | undefined {
  const paths = entries
    .filter(({ after }) => after?.type === 'file' || after?.type === 'link')
    .map(({ path }) => textOf(path));
  if (paths.length === 0) return undefined;

  const presets = ownFile('presets.json');
  const readPolicy = watchGatePolicy({ ...layout, presets }, () => caller, compilePolicy);
  const rules = readPolicy().file?.editRules.filter(({ validate }) => validate) ?? [];
  const resolve = cachingResolver(caller);
  const fails = validatorRunner();

  function isRejected(path: string): boolean {
    const covering = rules.filter(({ files }) =>
      files.some((form) => coversFile(form, path, resolve)),
    );
    const validators = validatorsOf(covering, caller);
    // Anything but a list is a denial: a validator cannot be used.
    if (!Array.isArray(validators)) return false;
    // In an edit, `{draft}` stands for a copy with the new content. Here the file itself has that.
    const withPath = (word: string) => word.split('{draft}').join(path);
    return validators.some((words) => fails(words.map(withPath)));
  }

  const rejected = paths.slice(0, MOST_FILES).filter(isRejected);
  return rejected.length > 0 ? `The validator of ${firstNames(rejected, 3)} fails now.` : undefined;
}
