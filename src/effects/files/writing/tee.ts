import type { Invocation } from '../../command.ts';
import { type Effect, Unknown } from '../../effect.ts';
import { settingsEffect } from '../../system/sysctl.ts';
import { joined, nameOf, sizeOf } from '../../words.ts';
import { contentOf } from '../file-effect.ts';
import type { Located } from '../places.ts';
import { Draft } from './draft.ts';
import { draftEffect, nameAndSize } from './report.ts';
import { readCommandOptions } from './targets.ts';

// The predictor of tee, which writes or appends its input to files. A write to /proc/sys is
// predicted as the change of a kernel setting.

const MOST_DESCRIBED = 3;
const STOPS_THE_MACHINE = ['/proc/sysrq-trigger', '/sys/power/state'];

/** The effect of a write to a file under /proc/sys, which is that of `sysctl NAME=VALUE`. */
function kernelSettingEffect(path: string, input: Invocation['input']): Effect {
  const name = path.slice('/proc/sys/'.length);
  const value = input === 'stream' ? '' : `${input ?? ''}`.replace(/\n$/, '');
  // sysctl would read a dot in the name as a slash, and trim the value.
  const isPlainName = /^[\w/-]+$/.test(name) && !name.startsWith('fs/binfmt_misc/');
  const isOneTrimmedLine = /^\S(.*\S)?$/.test(value);
  if (!isPlainName || !isOneTrimmedLine)
    throw new Unknown(`the kernel decides what a write to ${nameOf(path)} does`);
  return settingsEffect([`${name.replaceAll('/', '.')}=${value}`]);
}

/** Writes the input to one file, and returns the summary for it. */
function write(draft: Draft, to: Located, appends: boolean): string {
  const { input = Buffer.alloc(0) } = draft.command;
  const old =
    appends && to.entry ? contentOf({ path: to.path, before: to.entry }) : Buffer.alloc(0);
  const content = input === 'stream' || !old ? undefined : Buffer.concat([old, input]);
  // A file that is emptied gets no diff. A yes is tied to the diff, and a log may grow until then.
  const isEmptied = content?.length === 0 && !appends;
  draft.write(to, isEmptied ? { bytes: 0 } : { content });
  const what = input === 'stream' ? 'its input' : sizeOf(input.length);
  if (input === 'stream')
    draft.notes.push('The input is a stream, so it cannot be shown beforehand.');
  if (!to.entry) return `writes ${what} to ${nameOf(to.path)}, which is new`;
  if (appends) return `adds ${what} to the end of ${nameAndSize(to)}`;
  return input.length === 0
    ? `empties ${nameAndSize(to)}`
    : `overwrites ${nameAndSize(to)} with ${what}`;
}

export function tee(command: Invocation): Effect {
  const draft = new Draft(command);
  // The last argument lists the options for BusyBox's tee.
  const { operands, has } = readCommandOptions(draft, 'a|append i|ignore-interrupts', 'a i');
  if (operands.includes('-')) throw new Unknown('programs differ in how they read - as a file');
  const files = operands.filter((word) => word !== '/dev/null');
  const onlyFile = files.length === 1 ? draft.tryLocate(files[0] as string, true) : undefined;
  if (onlyFile?.path.startsWith('/proc/sys/'))
    return kernelSettingEffect(onlyFile.path, command.input);

  function writeOperand(word: string): string {
    const to = draft.locateThroughLink(word);
    if (STOPS_THE_MACHINE.includes(to.path))
      throw new Unknown(`the kernel decides what a write to ${to.path} does`, [
        'it can stop the machine.',
      ]);
    return write(draft, to, has('a'));
  }
  const summaries = files.flatMap((word) => draft.attempt(() => writeOperand(word)) ?? []);

  const parts = summaries.slice(0, MOST_DESCRIBED);
  if (summaries.length > MOST_DESCRIBED)
    parts.push(`writes ${summaries.length - MOST_DESCRIBED} more`);
  const summary = parts.length > 0 ? joined(parts) : undefined;
  return draftEffect(draft, summary, has('a') ? [...draft.changes.keys()] : []);
}
