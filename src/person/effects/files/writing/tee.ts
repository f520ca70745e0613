import { readFileSync } from 'node:fs';
import { orUndefined } from '../../../../core/problem.ts';
import type { Command } from '../../command.ts';
import { type Effect, Unknown } from '../../effect.ts';
import { joined, nameOf, sizeOf } from '../../words.ts';
import { contentOf } from '../file-effect.ts';
import type { Place } from '../places.ts';
import { Draft } from './draft.ts';
import { report, sized } from './report.ts';
import { optionsOf } from './targets.ts';

const MOST_SAID = 3;
const STOPS_THE_MACHINE = ['/proc/sysrq-trigger', '/sys/power/state'];

function setting({ path, entry }: Place, input: Command['input']): Effect {
  const name = nameOf(path.slice('/proc/sys/'.length).replaceAll('/', '.'));
  if (!entry) return { kind: 'changes', summary: `nothing: the kernel has no setting ${name}, so it fails`, reach: {} };
  // One that not everyone may read is a key, or an action such as vm.drop_caches.
  const old = (entry.mode & 0o204) === 0o204 ? orUndefined(() => readFileSync(path, 'utf8').trim()) : undefined;
  if (old === undefined || !input?.length || path.startsWith('/proc/sys/fs/binfmt_misc/'))
    throw new Unknown(`the kernel decides what a write to ${nameOf(path)} does`);
  const value = input === 'stream' ? 'its input' : nameOf(input.toString().trim());
  return {
    kind: 'changes',
    summary: `sets ${name} from ${nameOf(old)} to ${value}, if the kernel takes that`,
    reach: { settings: [path] },
  };
}

function write(draft: Draft, to: Place, appends: boolean): string {
  const { input = Buffer.alloc(0) } = draft.command;
  const old = appends && to.entry ? contentOf({ path: to.path, before: to.entry }) : Buffer.alloc(0);
  const content = input === 'stream' || !old ? undefined : Buffer.concat([old, input]);
  // With no diff of a file that is emptied, a log may grow until the yes.
  draft.write(to, content?.length === 0 && !appends ? { bytes: 0 } : { content });
  const what = input === 'stream' ? 'its input' : sizeOf(input.length);
  if (input === 'stream') draft.notes.push('The input is a stream, so it cannot be shown beforehand.');
  if (!to.entry) return `writes ${what} to ${nameOf(to.path)}, which is new`;
  if (appends) return `adds ${what} to the end of ${sized(to)}`;
  return input.length === 0 ? `empties ${sized(to)}` : `overwrites ${sized(to)} with ${what}`;
}

export function tee(command: Command): Effect {
  const draft = new Draft(command);
  const { operands, has } = optionsOf(draft, 'a|append i|ignore-interrupts', 'a i');
  if (operands.includes('-')) throw new Unknown('programs differ in how they read - as a file');
  const files = operands.filter((word) => word !== '/dev/null');
  const only = files.length === 1 ? draft.peek(files[0] as string, true) : undefined;
  if (only?.path.startsWith('/proc/sys/')) return setting(only, command.input);
  const said = files.flatMap(
    (word) =>
      draft.attempt(() => {
        const to = draft.through(word);
        if (STOPS_THE_MACHINE.includes(to.path))
          throw new Unknown(`the kernel decides what a write to ${to.path} does`, ['it can stop the machine.']);
        return write(draft, to, has('a'));
      }) ?? [],
  );
  const more = said.length > MOST_SAID ? [`writes ${said.length - MOST_SAID} more`] : [];
  const summary = said.length > 0 ? joined([...said.slice(0, MOST_SAID), ...more]) : undefined;
  return report(draft, summary, has('a') ? [...draft.changes.keys()] : []);
}
