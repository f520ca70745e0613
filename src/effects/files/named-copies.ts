import { posix } from 'node:path';
import { entryOf, tracePath } from '../../core/host/trace.ts';
import { MIB } from '../../core/limits.ts';
import type { Invocation } from '../command.ts';
import type { Effect } from '../effect.ts';
import { DELETING } from './deleting.ts';
import { isKernelFile } from './writing/draft.ts';
import { WRITING } from './writing.ts';

// A safety net for undo, since a prediction can be wrong. Where a command that writes or deletes is
// said to do nothing, or cannot be predicted, the files that it names are saved all the same.

/** The programs whose named files are saved. Not shred: whoever shreds wants no copy left. */
const SAVED_FOR = new Set(
  Object.keys({ ...DELETING, ...WRITING }).filter((name) => name !== 'shred'),
);
/**
 * The most that is saved for an unknown effect. No copy of these files was promised, and if they
 * passed undo's limit, /etc could not be saved either.
 */
const MOST_BYTES_IF_UNKNOWN = 16 * MIB;
/** How long past the preview's deadline the search may go on. */
const GRACE_MS = 200;

/** The size of each regular file that an argument leads to, by its real path. */
function regularFilesNamed({ args, cwd, caller, deadline }: Invocation): Map<string, number> {
  const sizes = new Map<string, number>();
  for (const word of args) {
    // The preview must still come back, with the dangers that it has found.
    if (performance.now() > deadline + GRACE_MS) break;
    const trace = tracePath(posix.isAbsolute(word) ? word : `${cwd}/${word}`, caller, cwd);
    const entry = entryOf(trace);
    if (entry?.isFile() && !isKernelFile(trace.real)) sizes.set(trace.real, entry.size);
  }
  return sizes;
}

export function withNamedFilesSaved(effect: Effect, command: Invocation): Effect {
  const isUnknown = effect.kind === 'unknown';
  const doesNothing = effect.kind === 'changes' && effect.files?.length === 0;
  if (!SAVED_FOR.has(command.name) || effect.targets?.leavesNoCopy || process.platform !== 'linux')
    return effect;
  if (!doesNothing && !isUnknown) return effect;

  const paths: { path: string }[] = [];
  let bytesLeft = isUnknown ? MOST_BYTES_IF_UNKNOWN : Infinity;
  for (const [path, size] of regularFilesNamed(command)) {
    if (size > bytesLeft) continue;
    bytesLeft -= size;
    paths.push({ path });
  }
  return paths.length > 0 ? { ...effect, targets: { paths } } : effect;
}
