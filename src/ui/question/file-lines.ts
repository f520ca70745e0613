import { isUtf8 } from 'node:buffer';
import { existsSync } from 'node:fs';
import { sha256 } from '../../core/hash.ts';
import type { Caller } from '../../core/host/caller.ts';
import { paths } from '../../core/host/paths.ts';
import { KIB } from '../../core/limits.ts';
import { readableLine } from '../../core/lines.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { typedLine } from '../../core/text.ts';
import { readsScript, takesNames } from '../../effects/program-habits.ts';
import type { NamedFile, NamedFiles } from './named-files.ts';

// The lines of a question that show a command's input, and that warn of files which the command
// names and the agent can change. named-files.ts finds those files, and question.ts uses the lines.

/** A file up to this size is shown in the question itself. */
const SHORT_TEXT = { bytes: 4 * KIB, lines: 40 };
/** A longer file is shown in the details, up to this size. */
const LONG_TEXT_BYTES = 256 * KIB;

/** Kinds of binary input, by their first bytes in hex. */
const BINARY_KINDS = Object.entries({
  'gzip data': /^1f8b/,
  'xz data': /^fd377a58/,
  'bzip2 data': /^425a68/,
  'zstd data': /^28b52ffd/,
  'a zip archive': /^504b0304/,
  // "ustar", at byte 257.
  'a tar archive': /^.{514}7573746172/,
  'a program': /^7f454c46/,
});
/** Enough bytes for every pattern above. */
const SIGNATURE_BYTES = 300;

/** Control characters other than tabs and line ends, and bytes that were not valid UTF-8. */
const UNPRINTABLE = /(?![\t\n\r])[\p{Cc}\ufffd]+/gu;
/** An argument such as `/s` or `/out:x`, which looks like a path but is a switch on Windows. */
const WINDOWS_SWITCH = /^\/[^/\\:]*(:|$)/;

/**
 * Puts a bar before each line of the agent's text, so that none can pass for a line of sudo39's.
 */
function quotedLines(text: string): string[] {
  return text
    .replace(/\n$/, '')
    .split('\n')
    .map((line) => `  | ${readableLine(line)}`);
}

/** Binary input is not shown. So a few odd bytes do not count, or they could hide a script. */
function isBinary(input: Buffer): boolean {
  const text = input.toString();
  const unprintable = text.length - text.replace(UNPRINTABLE, '').length;
  const isOverATenth = unprintable > text.length / 10;
  // In short text a few control characters are a tenth already, so valid UTF-8 needs more.
  return isOverATenth && (unprintable > 40 || !isUtf8(input));
}

function describeBinary(input: Buffer): string {
  const start = input.toString('hex', 0, SIGNATURE_BYTES);
  const [kind = 'binary data'] = BINARY_KINDS.find(([, pattern]) => pattern.test(start)) ?? [];
  return `${kind} with SHA-256 ${sha256(input)}`;
}

/** For input that is not shown: a warning, if the command has a program that could run it. */
function unreadCodeWarning({ path, args }: Plan): string[] {
  const mayRunInput = [path, ...args].some(readsScript);
  return mayRunInput ? ['Warning: this input may be run as code, and you have not read it.'] : [];
}

/** Shows the command's standard input, or says why it is not shown. */
export function inputLines({ stdin: input, stream }: Request, plan: Plan): string[] {
  if (stream) {
    return [
      'Input: a stream, not shown. A yes covers whatever it brings.',
      ...unreadCodeWarning(plan),
    ];
  }
  if (!input) return [];
  if (!isBinary(input)) return [`Input, ${input.length} bytes:`, ...quotedLines(input.toString())];
  return [
    `Input, ${input.length} bytes, not shown: ${describeBinary(input)}`,
    ...unreadCodeWarning(plan),
  ];
}

function isText(content?: Buffer): content is Buffer {
  return Boolean(content?.length && isUtf8(content) && !content.includes(0));
}

function isShort(text: Buffer): boolean {
  return text.length <= SHORT_TEXT.bytes && quotedLines(`${text}`).length <= SHORT_TEXT.lines;
}

function contentLines(content: Buffer | undefined): string[] {
  if (!isText(content)) return [];
  if (isShort(content)) return quotedLines(content.toString());
  return content.length <= LONG_TEXT_BYTES ? ['  It is long. The details show it.'] : [];
}

/**
 * Whether the command evidently means this file, so that the question should mention it. The other
 * files only happen to match a word of the command. The yes is tied to those as well, silently.
 */
function isWorthMentioning({ path, use, entry, leadsTo }: NamedFile, { args }: Plan): boolean {
  if (leadsTo && (entry || use === 'path' || use === 'word')) return true;

  if (entry) {
    // The program takes the word for something other than a file, or it is a wildcard's directory.
    if (use === 'name' || use === 'listed') return false;
    // A plain word inside an argument counts only if a regular file has that name.
    return use !== 'inner' || entry.isFile();
  }

  // A missing file counts if it was written as a path, and is a whole argument or has a directory.
  const isSwitch = process.platform === 'win32' && WINDOWS_SWITCH.test(path);
  if (use !== 'path' || isSwitch) return false;
  return args.includes(path) || existsSync(paths.syntax.dirname(path));
}

function describeFile(file: NamedFile, caller: Caller): string[] {
  const { path, use, leadsTo, isChangeable, entry, isHidden, content } = file;
  const target = leadsTo && typedLine([leadsTo]);
  if (!isChangeable) return [`Link: ${typedLine([path])} leads to ${target}`];

  const link = target ? `, a link that leads to ${target}` : '';
  const warning = `Warning: the agent can change ${typedLine([path])}${link}`;
  if (!entry) {
    return [`${warning}, which ${isHidden ? 'the agent cannot look at' : 'does not exist now'}.`];
  }

  const owner = process.platform === 'win32' || caller.owns(entry) ? '' : ", not the agent's own";
  if (!entry.isFile()) return [`${warning}${owner}, and a yes covers whatever it holds by then.`];

  const lines = [
    `${warning} (${entry.size} bytes${owner}). Any change from now on voids your yes.`,
    ...contentLines(content),
  ];
  if (use !== 'code') return lines;
  const name = typedLine([paths.syntax.basename(path)]);
  return [`Warning: this runs the agent's code, from ${name}.`, ...lines];
}

/** For the details: the text of the agent's files that are too long for the question itself. */
export function longTextLines({ files }: NamedFiles, plan: Plan): string[] {
  return files.flatMap((file) => {
    const { path, content } = file;
    const isLongText = isText(content) && content.length <= LONG_TEXT_BYTES && !isShort(content);
    if (!isLongText || !isWorthMentioning(file, plan)) return [];
    return [`The file ${typedLine([path])} holds:`, ...quotedLines(content.toString())];
  });
}

const AGENTS_DIRECTORY_NOTE =
  "Note: the directory is the agent's. A yes does not hold still what is in it, apart from files named here.";
const TOO_MANY_FILES_WARNING =
  'Warning: it may name more files than can be checked, and a yes covers whatever those hold.';

/**
 * What the question says of the links that the command follows and the files the agent controls.
 */
export function fileLines(
  { files, isCut, isInAgentsDirectory }: NamedFiles,
  plan: Plan,
  caller: Caller,
): string[] {
  const mayReadAgentsDirectory = isInAgentsDirectory && !takesNames(plan.path);
  const mentioned = files.filter((file) => isWorthMentioning(file, plan));
  return [
    ...(mayReadAgentsDirectory ? [AGENTS_DIRECTORY_NOTE] : []),
    ...mentioned.flatMap((file) => describeFile(file, caller)),
    ...(isCut ? [TOO_MANY_FILES_WARNING] : []),
  ];
}
