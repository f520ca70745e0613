import { spawnSync } from 'node:child_process';
import { watchGatePolicy } from '../../core/gate/installed-policy.ts';
import type { GateLayout } from '../../core/gate/layout.ts';
import type { Caller } from '../../core/host/caller.ts';
import { childEnvironment } from '../../core/host/environment.ts';
import { ownFile } from '../../core/host/self.ts';
import { tracePath } from '../../core/host/trace.ts';
import { coversFile, validatorsOf } from '../../core/policy/decide-edit.ts';
import { compilePolicy } from '../../core/policy-file/compile.ts';
import { firstNames } from '../../effects/words.ts';
import { textOf } from '../../undo/pinned.ts';
import type { Entry } from '../../undo/record.ts';

const MOST_FILES = 200;
const CHECKING_MS = 8000;

/** Runs the validators that an edit of the files would have met. What they print stays here, since it may quote the files. */
export function validatorWarning(
  layout: GateLayout,
  caller: Caller,
  entries: Entry[],
): string | undefined {
  const paths = entries
    .filter(({ after }) => after?.type === 'file' || after?.type === 'link')
    .map(({ path }) => textOf(path));
  if (paths.length === 0) return undefined;
  const policy = watchGatePolicy(
    { ...layout, presets: ownFile('presets.json') },
    () => caller,
    compilePolicy,
  )();
  const rules = policy.file?.editRules.filter(({ validate }) => validate) ?? [];
  const [reals, failures] = [new Map<string, string>(), new Map<string, boolean>()];
  const resolve = (path: string) =>
    reals.get(path) ?? (reals.set(path, tracePath(path, caller).real).get(path) as string);
  const deadline = performance.now() + CHECKING_MS;

  function fails(words: string[]): boolean {
    const [key, [file = '', ...args], timeout] = [
      words.join('\0'),
      words,
      Math.round(deadline - performance.now()),
    ];
    if (!failures.has(key) && timeout > 0) {
      const { status } = spawnSync(file, args, {
        env: childEnvironment(),
        stdio: 'ignore',
        timeout,
        killSignal: 'SIGKILL',
      });
      failures.set(key, Boolean(status));
    }
    return failures.get(key) === true;
  }
  const rejected = paths.slice(0, MOST_FILES).filter((path) => {
    const validators = validatorsOf(
      rules.filter(({ files }) => files.some((form) => coversFile(form, path, resolve))),
      caller,
    );
    return (
      Array.isArray(validators) &&
      validators.some((words) => fails(words.map((word) => word.split('{draft}').join(path))))
    );
  });
  return rejected.length > 0 ? `The validator of ${firstNames(rejected, 3)} fails now.` : undefined;
}
