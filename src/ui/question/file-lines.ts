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

// What a question says of a command's files and of its input.

const SHORT_TEXT = { bytes: 4 * KIB, lines: 40 };
const LONG_TEXT_BYTES = 256 * KIB;

/** By their first bytes, in hex. */
const KINDS = Object.entries({
  'gzip data': /^1f8b/,
  'xz data': /^fd377a58/,
  'bzip2 data': /^425a68/,
  'zstd data': /^28b52ffd/,
  'a zip archive': /^504b0304/,
  'a tar archive': /^.{514}7573746172/,
  'a program': /^7f454c46/,
});

/** The bar keeps a line of the text from passing for one of ours. */
function quotedLines(text: string): string[] {
  return text
    .replace(/\n$/, '')
    .split('\n')
    .map((line) => `  | ${readableLine(line)}`);
}

/** A few odd bytes do not make it binary, or one would hide a script. */
function isBinary(input: Buffer): boolean {
  const text = input.toString();
  const odd = text.length - text.replace(/(?![\t\n\r])[\p{Cc}\ufffd]+/gu, '').length;
  return odd > text.length / 10 && (odd > 40 || !isUtf8(input));
}

const unreadCode = ({ path, args }: Plan) =>
  [path, ...args].some(readsScript)
    ? ['Warning: this input may be run as code, and you have not read it.']
    : [];

export function inputLines({ stdin: input, stream }: Request, plan: Plan): string[] {
  if (stream)
    return ['Input: a stream, not shown. A yes covers whatever it brings.', ...unreadCode(plan)];
  if (!input) return [];
  if (!isBinary(input)) return [`Input, ${input.length} bytes:`, ...quotedLines(input.toString())];
  const [kind = 'binary data'] =
    KINDS.find(([, start]) => start.test(input.toString('hex', 0, 300))) ?? [];
  return [
    `Input, ${input.length} bytes, not shown: ${kind} with SHA-256 ${sha256(input)}`,
    ...unreadCode(plan),
  ];
}

const isText = (content?: Buffer): content is Buffer =>
  Boolean(content?.length && isUtf8(content) && !content.includes(0));

const isShort = (text: Buffer) =>
  text.length <= SHORT_TEXT.bytes && quotedLines(`${text}`).length <= SHORT_TEXT.lines;

function contentLines(content: Buffer | undefined): string[] {
  if (!isText(content)) return [];
  if (isShort(content)) return quotedLines(content.toString());
  return content.length <= LONG_TEXT_BYTES ? ['  It is long. The details show it.'] : [];
}

/** Whether the command evidently means this file. The others are bound to the yes all the same. */
function isToThePoint({ path, use, entry, leadsTo }: NamedFile, { args }: Plan): boolean {
  if (leadsTo && (entry || use === 'path' || use === 'word')) return true;
  if (entry) return use !== 'name' && use !== 'listed' && (use !== 'inner' || entry.isFile());
  // On Windows it may be a switch.
  const isSwitch = process.platform === 'win32' && /^\/[^/\\:]*(:|$)/.test(path);
  return (
    use === 'path' && !isSwitch && (args.includes(path) || existsSync(paths.syntax.dirname(path)))
  );
}

function linesOf(
  { path, use, leadsTo, isChangeable, entry, isHidden, content }: NamedFile,
  caller: Caller,
): string[] {
  const target = leadsTo && typedLine([leadsTo]);
  if (!isChangeable) return [`Link: ${typedLine([path])} leads to ${target}`];
  const start = `Warning: the agent can change ${typedLine([path])}${target ? `, a link that leads to ${target}` : ''}`;
  if (!entry)
    return [`${start}, which ${isHidden ? 'the agent cannot look at' : 'does not exist now'}.`];
  const owner = process.platform === 'win32' || caller.owns(entry) ? '' : ", not the agent's own";
  if (!entry.isFile()) return [`${start}${owner}, and a yes covers whatever it holds by then.`];
  return [
    ...(use === 'code'
      ? [`Warning: this runs the agent's code, from ${typedLine([paths.syntax.basename(path)])}.`]
      : []),
    `${start} (${entry.size} bytes${owner}). Any change from now on voids your yes.`,
    ...contentLines(content),
  ];
}

/** The agent's scripts that are too long for the question itself. */
export function longTextLines({ files }: NamedFiles, plan: Plan): string[] {
  return files.flatMap((file) => {
    const { path, content } = file;
    const isShown =
      isText(content) &&
      content.length <= LONG_TEXT_BYTES &&
      !isShort(content) &&
      isToThePoint(file, plan);
    return isShown
      ? [`The file ${typedLine([path])} holds:`, ...quotedLines(content.toString())]
      : [];
  });
}

export function fileLines(
  { files, isCut, isInAgentsDirectory }: NamedFiles,
  plan: Plan,
  caller: Caller,
): string[] {
  const directory =
    "Note: the directory is the agent's. A yes does not hold still what is in it, apart from files named here.";
  return [
    ...(isInAgentsDirectory && !takesNames(plan.path) ? [directory] : []),
    ...files.filter((file) => isToThePoint(file, plan)).flatMap((file) => linesOf(file, caller)),
    ...(isCut
      ? [
          'Warning: it may name more files than can be checked, and a yes covers whatever those hold.',
        ]
      : []),
  ];
}
