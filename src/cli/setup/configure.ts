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
  isApplied,
  type Tree,
  valueAt,
  withEdit,
} from './client-settings/tree.ts';
import { CALL_WAIT_SECS, type Client, type Step } from './clients/client.ts';
import { CLIENTS, type ClientName } from './clients.ts';
import { defaultPath } from './default-paths.ts';
import { stableNodePath } from './node-starter.ts';
import { programOnPath } from './this-machine.ts';

// Adds sudo39 to one MCP client's settings files for `sudo39 init`, or prints how to do that by
// hand. The files in `clients/` say what each client needs, as one `Step` for each settings file.

const ADD_COMMAND_TIMEOUT_MS = 60_000;

/** All the settings that the file should end up with, whether or not the client's command runs. */
const editsOf = (step: Step, current: Tree) => [
  ...(step.addCommand?.edits ?? []),
  ...(step.edits?.(current) ?? []),
];

/** Puts a blank line before each group of lines, and leaves out the empty groups. */
const paragraphs = (groups: string[][]) =>
  groups.flatMap((lines) => (lines.length > 0 ? ['', ...lines] : []));

const isRemoval = ([, value]: Edit) => value === undefined;

/** The lines that tell a person how to carry out the step by hand. */
function manualInstructions(client: Client, step: Step, format: Format): string[] {
  const { file, addCommand } = step;
  const current = orUndefined(() => parseText(format, readText(file))) ?? {};
  // Edits based on the current settings keep what the user has in a list, and show what has to go.
  // Where those settings make no sense, the edits for an empty file are shown.
  const edits = orUndefined(() => step.edits?.(current)) ?? step.edits?.({}) ?? [];
  const additions = edits.filter((edit) => !isRemoval(edit));
  const settings = additions.reduce(withEdit, {});
  const removals = edits.filter((edit) => isRemoval(edit) && !isApplied(current, edit));

  // Settings that are there already are shown too, if they go with the client's command or are the
  // server's entry itself.
  const isAnyMissing = additions.some((edit) => !isApplied(current, edit));
  const showsSettings =
    isAnyMissing || (addCommand ? edits.length > 0 : file === client.entry().file);
  return paragraphs([
    addCommand ? ['Run this:', '', shellLine(addCommand.words)] : [],
    showsSettings ? format.byHand(file, settings, addCommand && client.entry().path) : [],
    removals.map(([path]) => `Remove ${path.join('.')} from ${file}.`),
  ]);
}

/** Says what an edit changes. For a list, that is each item that goes or comes. */
function describeEdit([path, value]: Edit, current: Tree): string[] {
  const name = path.join('.');
  const old = valueAt(current, path);
  if (value === undefined) return [`remove ${name}`];
  if (!Array.isArray(old) || !Array.isArray(value))
    return [`set ${name} = ${JSON.stringify(value)}`];

  const oldItems = old.map((item) => JSON.stringify(item));
  const newItems = value.map((item) => JSON.stringify(item));
  const removed = oldItems.filter((item) => !newItems.includes(item));
  const added = newItems.filter((item) => !oldItems.includes(item));
  return [
    ...removed.map((item) => `remove ${item} from ${name}`),
    ...added.map((item) => `add ${item} to ${name}`),
  ];
}

/**
 * The lines that say what will change in the step's file, or none if nothing will. Throws if the
 * file has to be left alone.
 */
function describeChanges(step: Step, format: Format): string[] {
  const text = readText(step.file);
  const current = parseText(format, text);
  const edits = editsOf(step, current);
  if (editedText(format, text, edits) === text) return [];

  const unreadable = format.extrasIn?.(text).find((extra) => step.refuses?.includes(extra));
  if (unreadable) throw new Error(`it has ${unreadable}, with which the client cannot read it`);
  requireWritable(step.file);

  const lines = edits
    .filter((edit) => !isApplied(current, edit))
    .flatMap((edit) => describeEdit(edit, current));
  return [`In ${step.file}:`, ...lines.map((line) => `  ${escapeForTerminal(line)}`)];
}

/** The words of a settings file, without the spaces and punctuation that a rewrite may change. */
const wordsIn = (text: string) => text.match(/[^\s,:{}[\]]+/g) ?? [];

/** Whether every word of `before`, those of its comments too, is still in `after` and in order. */
function onlyAdds(before: string, after: string): boolean {
  const oldWords = wordsIn(before);
  let matched = 0;
  for (const word of wordsIn(after)) {
    if (word === oldWords[matched]) matched++;
  }
  return matched === oldWords.length;
}

/**
 * Runs the client's command for adding a server, if it has one. Resolves to the text to go on from:
 * what that command wrote, or `before` if it failed or lost some of the user's text.
 */
async function tryAddCommand(
  { file, addCommand }: Step,
  format: Format,
  before: string,
): Promise<string> {
  if (!addCommand || addCommand.writesElsewhere) return before;
  const [name = '', ...args] = addCommand.words;
  const program = programOnPath(name);
  if (!program) return before;

  const { execa } = await import('execa');
  // Codex refuses a CODEX_HOME that does not exist.
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  const { failed, stderr } = await execa(program, args, {
    // Not the current directory, where a project's settings could have a say.
    cwd: dirname(file),
    stdin: 'ignore',
    reject: false,
    timeout: ADD_COMMAND_TIMEOUT_MS,
  });

  const after = orUndefined(() => readText(file)) ?? '';
  const isUsable =
    !failed && onlyAdds(before, after) && orUndefined(() => parseText(format, after));
  // The first three words name the command, as in `claude mcp add`.
  const commandName = addCommand.words.slice(0, 3).join(' ');
  if (isUsable) {
    print(`Ran ${commandName}.`);
    return after;
  }
  const cause = failed
    ? `failed (${escapeForTerminal(stderr.trim().split('\n')[0] ?? '')})`
    : 'would lose some of your text';
  print(`${commandName} ${cause}, so the file is edited directly.`);
  return before;
}

/** Backs the step's file up, and changes it. */
async function applyStep(client: Client, step: Step, format: Format): Promise<void> {
  const before = readText(step.file);
  const backup = before === '' ? undefined : backUp(step.file, before);

  // Where an entry exists, the clients' commands refuse it or drop the user's part of it. They may
  // also replace a link.
  const hasEntry = valueAt(parseText(format, before), client.entry().path) !== undefined;
  const mayUseCommand = !hasEntry && !isLink(step.file);
  const text = mayUseCommand ? await tryAddCommand(step, format, before) : before;

  const edits = editsOf(step, parseText(format, text));
  writeText(step.file, editedText(format, text, edits));
  print(`Wrote ${step.file}${backup ? `. The old one is ${backup}` : ''}`);
}

function reportLeftAlone(client: Client, step: Step, formatOf: Formats, error: unknown): void {
  print(
    '',
    `Problem: ${step.file} was left alone, since ${escapeForTerminal(messageOf(error))}. Correct that and run this again, or do it by hand.`,
    ...manualInstructions(client, step, formatOf(step.file)),
  );
}

/** What `init` has settled before it configures a client. */
export interface SetUp {
  /** The variables that the client is to give the server. */
  env: Environment;
  hasGate: boolean;
  /** The user has just said which policy they want. */
  isPolicyChosen: boolean;
  /**
   * Asked once the changes are shown. Without it, or after a no, the lines to paste are printed.
   */
  mayWrite?: () => Promise<boolean>;
}

/** The variables that the user has set in the client themselves, and that ours must not replace. */
function keptVariables(client: Client, formatOf: Formats, isPolicyChosen: boolean): Environment {
  const { file, path } = client.entry();
  const entry = orUndefined(() => valueAt(parseText(formatOf(file), readText(file)), path));
  const isKept: Record<string, (value: string) => boolean> = {
    // The default path is one that `init` itself wrote, so only another path is the user's choice.
    SUDO39_POLICY_FILE: (value) => !isPolicyChosen && value !== defaultPath('policy.toml'),
    // `off` is the only value that is stricter than ours.
    SUDO39_POLICY_CHANGES: (value) => value === 'off',
    SUDO39_AUDIT_FILE: () => true,
  };
  // opencode says `environment` where the other clients say `env`.
  const variables = Object.entries(
    valueAt(entry, ['env']) ?? valueAt(entry, ['environment']) ?? {},
  );
  return Object.fromEntries(
    variables.filter(([name, value]) => typeof value === 'string' && isKept[name]?.(value)),
  );
}

/**
 * Shows what would change in the client's settings, asks, and changes them. Resolves to false if a
 * file that should have been changed was not.
 */
export async function setUpClient(
  name: ClientName,
  { env, hasGate, isPolicyChosen, mayWrite }: SetUp,
): Promise<boolean> {
  const client = CLIENTS[name];
  const formatOf = await loadFormats();
  const longWait: Environment = client.canWaitLong
    ? { SUDO39_CALL_WAIT_SECS: `${CALL_WAIT_SECS}` }
    : {};
  const launch = {
    command: stableNodePath(),
    args: [ownFile('main.js')],
    env: { ...env, ...longWait, ...keptVariables(client, formatOf, isPolicyChosen) },
  };
  const steps = client.steps(launch, hasGate);

  function printInstructions(): void {
    print(
      '',
      `To configure ${name}, run this again with --configure, or do all of this by hand.`,
      ...steps.flatMap((step) => manualInstructions(client, step, formatOf(step.file))),
    );
  }
  if (!mayWrite) {
    printInstructions();
    return true;
  }

  let hasFailed = false;
  /** A failure in one file is reported, and does not keep the other files from being changed. */
  async function attempt<Result>(step: Step, work: (format: Format) => Result) {
    try {
      return await work(formatOf(step.file));
    } catch (error) {
      reportLeftAlone(client, step, formatOf, error);
      hasFailed = true;
      return undefined;
    }
  }

  const pending: Step[] = [];
  for (const step of steps) {
    const changes = (await attempt(step, (format) => describeChanges(step, format))) ?? [];
    if (changes.length > 0) pending.push(step);
    print(...paragraphs([changes]));
  }
  if (pending.length > 0 && !(await mayWrite())) {
    printInstructions();
    return true;
  }

  for (const step of pending) await attempt(step, (format) => applyStep(client, step, format));
  if (hasFailed) return false;
  print(
    pending.length > 0
      ? `${name} is configured. Restart it if it is running.`
      : `${name} is configured already.`,
  );
  return true;
}
