import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Environment } from '../../core/host/environment.ts';
import { ownFile } from '../../core/host/self.ts';
import { messageOf, orUndefined } from '../../core/problem.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { shellLine } from '../../ui/shell-line.ts';
import { print } from '../subcommand.ts';
import {
  backUp,
  editedText,
  type Formats,
  isLink,
  loadFormats,
  parseText,
  readText,
  requireWritable,
  writeText,
} from './client-settings/settings-file.ts';
import {
  type Edit,
  type Format,
  isMade,
  type Tree,
  valueAt,
  withEdit,
} from './client-settings/tree.ts';
import { CALL_WAIT_SECS, type Client, type Step } from './clients/client.ts';
import { CLIENTS, type ClientName } from './clients.ts';
import { lastingNode } from './node-starter.ts';
import { defaultPlace } from './places.ts';
import { programOnPath } from './this-machine.ts';

// Puts sudo39 into a client's settings, or says how to.

const OWN_COMMAND_MS = 60_000;

const editsOf = (step: Step, tree: Tree) => [
  ...(step.own?.edits ?? []),
  ...(step.edits?.(tree) ?? []),
];
const paragraphs = (parts: string[][]) =>
  parts.flatMap((lines) => (lines.length > 0 ? ['', ...lines] : []));

function byHand(client: Client, step: Step, format: Format): string[] {
  const current = orUndefined(() => parseText(format, readText(step.file))) ?? {};
  // Settings that were read keep what the user has in a list, and show what has to go.
  const edits = orUndefined(() => step.edits?.(current)) ?? step.edits?.({}) ?? [];
  const settings = edits.filter(([, value]) => value !== undefined).reduce(withEdit, {});
  const dropped = edits.filter((edit) => edit[1] === undefined && !isMade(current, edit));
  const isNeeded = edits.some((edit) => edit[1] !== undefined && !isMade(current, edit));
  return paragraphs([
    step.own ? ['Run this:', '', shellLine(step.own.words)] : [],
    isNeeded || (step.own && edits.length > 0) || (step.file === client.entry().file && !step.own)
      ? format.byHand(step.file, settings, step.own && client.entry().path)
      : [],
    dropped.map(([path]) => `Remove ${path.join('.')} from ${step.file}.`),
  ]);
}

function describeEdit([path, value]: Edit, current: Tree): string[] {
  const [name, old] = [path.join('.'), valueAt(current, path)];
  const show = (item: unknown) => JSON.stringify(item);
  if (value === undefined) return [`remove ${name}`];
  if (!Array.isArray(old) || !Array.isArray(value)) return [`set ${name} = ${show(value)}`];
  const lacking = (items: unknown[], others: unknown[]) =>
    items.map(show).filter((item) => !others.map(show).includes(item));
  return [
    ...lacking(old, value).map((item) => `remove ${item} from ${name}`),
    ...lacking(value, old).map((item) => `add ${item} to ${name}`),
  ];
}

/** What will change in this file: nothing, if the list is empty. Throws if it has to be left alone. */
function changesIn(step: Step, format: Format): string[] {
  const text = readText(step.file);
  const current = parseText(format, text);
  const edits = editsOf(step, current);
  if (editedText(format, text, edits) === text) return [];
  const extra = format.extrasIn?.(text).find((extra) => step.refuses?.includes(extra));
  if (extra) throw new Error(`it has ${extra}, with which the client cannot read it`);
  requireWritable(step.file);
  const lines = edits
    .filter((edit) => !isMade(current, edit))
    .flatMap((edit) => describeEdit(edit, current));
  return [`In ${step.file}:`, ...lines.map((line) => `  ${escapeForTerminal(line)}`)];
}

/** Whether every word of `before`, those of its comments too, is still there and in order. */
function onlyAdds(before: string, after: string): boolean {
  const words = (text: string) => text.match(/[^\s,:{}[\]]+/g) ?? [];
  const old = words(before);
  return (
    words(after).reduce((found, word) => found + Number(word === old[found]), 0) === old.length
  );
}

/** Resolves to the text to go on from: what the client's own command wrote, unless that lost something. */
async function afterOwnCommand(
  { file, own }: Step,
  format: Format,
  before: string,
): Promise<string> {
  const [name = '', ...args] = own?.words ?? [];
  const program = own && !own.writesElsewhere && programOnPath(name);
  if (!program) return before;
  const { execa } = await import('execa');
  // Codex refuses a CODEX_HOME that does not exist. No project's settings are to have a say.
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  const options = {
    cwd: dirname(file),
    stdin: 'ignore',
    reject: false,
    timeout: OWN_COMMAND_MS,
  } as const;
  const { failed, stderr } = await execa(program, args, options);
  const after = orUndefined(() => readText(file)) ?? '';
  const isSound = !failed && onlyAdds(before, after) && orUndefined(() => parseText(format, after));
  const command = own.words.slice(0, 3).join(' ');
  if (isSound) print(`Ran ${command}.`);
  else {
    const cause = failed
      ? `failed (${escapeForTerminal(stderr.trim().split('\n')[0] ?? '')})`
      : 'would lose some of your text';
    print(`${command} ${cause}, so the file is edited directly.`);
  }
  return isSound ? after : before;
}

async function carryOut(client: Client, step: Step, format: Format): Promise<void> {
  const before = readText(step.file);
  const backup = before && backUp(step.file, before);
  // The clients' commands refuse an entry that exists or drop the user's part of it, and may replace a link.
  const isNew =
    valueAt(parseText(format, before), client.entry().path) === undefined && !isLink(step.file);
  const text = isNew ? await afterOwnCommand(step, format, before) : before;
  writeText(step.file, editedText(format, text, editsOf(step, parseText(format, text))));
  print(`Wrote ${step.file}${backup && `. The old one is ${backup}`}`);
}

function leaveAlone(client: Client, step: Step, formats: Formats, error: unknown): void {
  print(
    '',
    `Problem: ${step.file} was left alone, since ${escapeForTerminal(messageOf(error))}. Correct that and run this again, or do it by hand.`,
    ...byHand(client, step, formats(step.file)),
  );
}

export interface SetUp {
  /** What the client is to give the server. */
  env: Environment;
  hasGate: boolean;
  /** The user has just said which policy they want. */
  isPolicyChosen: boolean;
  /** Asked once the changes are shown. Without it, or after a no, the lines to paste are printed. */
  mayWrite?: () => Promise<boolean>;
}

/** The variables that the user has set in the client themselves, and that ours must not replace. */
function keptVariables(client: Client, formats: Formats, isPolicyChosen: boolean): Environment {
  const { file, path } = client.entry();
  const entry = orUndefined(() => valueAt(parseText(formats(file), readText(file)), path));
  const keeps: Record<string, (value: string) => boolean> = {
    SUDO39_POLICY_FILE: (value) => !isPolicyChosen && value !== defaultPlace('policy.toml'),
    SUDO39_POLICY_CHANGES: (value) => value === 'off',
    SUDO39_AUDIT_FILE: () => true,
  };
  const variables = Object.entries(
    valueAt(entry, ['env']) ?? valueAt(entry, ['environment']) ?? {},
  );
  return Object.fromEntries(
    variables.filter(([name, value]) => typeof value === 'string' && keeps[name]?.(value)),
  );
}

/** Resolves to false if a file that should have been changed was not. */
export async function setUpClient(
  name: ClientName,
  { env, hasGate, isPolicyChosen, mayWrite }: SetUp,
): Promise<boolean> {
  const [client, formats] = [CLIENTS[name], await loadFormats()];
  const wait = client.isPatient && { SUDO39_CALL_WAIT_SECS: `${CALL_WAIT_SECS}` };
  const launch = {
    command: lastingNode(),
    args: [ownFile('main.js')],
    env: { ...env, ...wait, ...keptVariables(client, formats, isPolicyChosen) },
  };
  const steps = client.steps(launch, hasGate);
  const printByHand = () => {
    print(
      '',
      `To configure ${name}, run this again with --configure, or do all of this by hand.`,
      ...steps.flatMap((step) => byHand(client, step, formats(step.file))),
    );
    return true;
  };
  if (!mayWrite) return printByHand();

  let isWhole = true;
  const attempt = async <Result>(step: Step, work: (format: Format) => Result) => {
    try {
      return await work(formats(step.file));
    } catch (error) {
      leaveAlone(client, step, formats, error);
      isWhole = false;
      return undefined;
    }
  };
  const pending: Step[] = [];
  for (const step of steps) {
    const changes = (await attempt(step, (format) => changesIn(step, format))) ?? [];
    if (changes.length > 0) pending.push(step);
    print(...paragraphs([changes]));
  }
  if (pending.length > 0 && !(await mayWrite())) return printByHand();
  for (const step of pending) await attempt(step, (format) => carryOut(client, step, format));
  if (isWhole)
    print(
      pending.length > 0
        ? `${name} is configured. Restart it if it is running.`
        : `${name} is configured already.`,
    );
  return isWhole;
}
