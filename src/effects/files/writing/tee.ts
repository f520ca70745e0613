import type { Invocation } from '../../command.ts';
import { type Effect, Unknown } from '../../effect.ts';
import { settingsEffect } from '../../system/sysctl.ts';
import { joined, nameOf, sizeOf } from '../../words.ts';
import { contentOf } from '../file-effect.ts';
import type { Located } from '../places.ts';
import { Draft } from './draft.ts';
import { report, sized } from './report.ts';
import { optionsOf } from './targets.ts';

const MOST_SAID = 3;
const STOPS_THE_MACHINE = ['/proc/sysrq-trigger', '/sys/power/state'];

function setting(path: string, input: Invocation['input']): Effect {
  const name = path.slice('/proc/sys/'.length);
  const value = input === 'stream' ? '' : `${input ?? ''}`.replace(/\n$/, '');
  // sysctl would read a dot in the name as a slash, and trim the value.
  if (!/^[\w/-]+$/.test(name) || name.startsWith('fs/binfmt_misc/') || !/^\S(.*\S)?$/.test(value))
    throw new Unknown(`the kernel decides what a write to ${nameOf(path)} does`);
  return settingsEffect([`${name.replaceAll('/', '.')}=${value}`]);
}

function write(draft: Draft, to: Located, appends: boolean): string {
  const { input = Buffer.alloc(0) } = draft.command;
  const old =
    appends && to.entry ? contentOf({ path: to.path, before: to.entry }) : Buffer.alloc(0);
  const content = input === 'stream' || !old ? undefined : Buffer.concat([old, input]);
  // With no diff of a file that is emptied, a log may grow until the yes.
  draft.write(to, content?.length === 0 && !appends ? { bytes: 0 } : { content });
  const what = input === 'stream' ? 'its input' : sizeOf(input.length);
  if (input === 'stream')
    draft.notes.push('The input is a stream, so it cannot be shown beforehand.');
  if (!to.entry) return `writes ${what} to ${nameOf(to.path)}, which is new`;
  if (appends) return `adds ${what} to the end of ${sized(to)}`;
  return input.length === 0 ? `empties ${sized(to)}` : `overwrites ${sized(to)} with ${what}`;
}

export function tee(command: Invocation): Effect {
  const draft = new Draft(command);
  const { operands, has } = optionsOf(draft, 'a|append i|ignore-interrupts', 'a i');
  if (operands.includes('-')) throw new Unknown('programs differ in how they read - as a file');
  const files = operands.filter((word) => word !== '/dev/null');
  const only = files.length === 1 ? draft.peek(files[0] as string, true) : undefined;
  if (only?.path.startsWith('/proc/sys/')) return setting(only.path, command.input);
  const said = files.flatMap(
    (word) =>
      draft.attempt(() => {
        const to = draft.through(word);
        if (STOPS_THE_MACHINE.includes(to.path))
          throw new Unknown(`the kernel decides what a write to ${to.path} does`, [
            'it can stop the machine.',
          ]);
        return write(draft, to, has('a'));
      }) ?? [],
  );
  const more = said.length > MOST_SAID ? [`writes ${said.length - MOST_SAID} more`] : [];
  const summary = said.length > 0 ? joined([...said.slice(0, MOST_SAID), ...more]) : undefined;
  return report(draft, summary, has('a') ? [...draft.changes.keys()] : []);
}
