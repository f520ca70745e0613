import { decodeToUtf8 } from '../../core/edit/encoding.ts';
import { textsOf } from '../../core/edit/prepare.ts';
import type { Caller } from '../../core/host/caller.ts';
import { LIMITS } from '../../core/limits.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Problem } from '../../core/problem.ts';

// An edit replaces the text `old`, which must occur exactly once. When it does not, this file tells
// the agent where a similar text is, or where the several matches are. It reads the file with the
// user's rights, so it reveals only what the agent could read itself.

const MOST_LINES_NAMED = 10;

const replacing = (pattern: RegExp, by: string) => (text: string) => text.replace(pattern, by);

/**
 * A kind of difference that is hard to see, and a function that removes it but keeps the line
 * numbers.
 */
type Difference = [name: string, remove: (text: string) => string];

const DIFFERENCES: Difference[] = [
  ['line ends (CRLF and LF)', replacing(/\r(?=\n)/g, '')],
  ['zero-width characters', replacing(/\p{Default_Ignorable_Code_Point}/gu, '')],
  ['no-break or other unusual spaces', replacing(/(?! )\p{Zs}/gu, ' ')],
  ['the Unicode form of accented letters', (text) => text.normalize()],
  [
    'curly and straight quotes',
    (text) => text.replace(/[\u2018\u2019]/g, "'").replace(/[\u201c\u201d]/g, '"'),
  ],
  ['the kind of dash', replacing(/[\u2010-\u2015\u2212]/g, '-')],
  ['blanks at the end of a line', replacing(/(?<![ \t])[ \t]+(?=\r?\n|$)/g, '')],
  ['tabs and spaces', replacing(/[ \t]+/g, ' ')],
];

/** The numbers of the lines on which `text` begins. It stops at one more than can be named. */
function findLines(content: string, text: string): number[] {
  if (!text) return [];
  const lines: number[] = [];
  let line = 1;
  let scanned = 0;
  let at = content.indexOf(text);
  while (at >= 0 && lines.length <= MOST_LINES_NAMED) {
    for (; scanned < at; scanned++) if (content[scanned] === '\n') line++;
    lines.push(line);
    at = content.indexOf(text, at + 1);
  }
  return lines;
}

/** Such as "line 3", or "lines 3, 7". */
function describeLines(lines: number[]): string {
  const shown = [...new Set(lines.slice(0, MOST_LINES_NAMED))];
  const more = lines.length > MOST_LINES_NAMED ? ' and further on' : '';
  return `line${shown.length > 1 ? 's' : ''} ${shown.join(', ')}${more}`;
}

/**
 * For an `old` that is absent: where the file has a text that looks the same, and how that differs.
 */
function describeNearMiss(content: string, old: string): string | undefined {
  function findIgnoring(differences: Difference[]): number[] {
    const simplify = (text: string) =>
      differences.reduce((result, [, remove]) => remove(result), text);
    return findLines(simplify(content), simplify(old));
  }
  if (findIgnoring(DIFFERENCES).length === 0) return undefined;

  // Leave out each difference that the match does not depend on. The rest are the cause.
  let needed = DIFFERENCES;
  for (const difference of DIFFERENCES.toReversed()) {
    const others = needed.filter((other) => other !== difference);
    if (findIgnoring(others).length > 0) needed = others;
  }
  if (needed.length === 0) return undefined;

  const causes = needed.map(([name]) => name).join(', and in ');
  return `The text at ${describeLines(findIgnoring(needed))} differs from it only in ${causes}.`;
}

/** For an `old` that occurs more than once: where. Agents write \n even if the file has \r\n. */
function describeMatches(content: string, old: string): string | undefined {
  const lines = [content, content.replaceAll('\r\n', '\n')]
    .map((text) => findLines(text, old))
    .find(({ length }) => length > 1);
  return lines && `It begins on ${describeLines(lines)}.`;
}

/** Adds the lines and the cause to a problem with `old`. Any other problem is returned as it is. */
export function explainOldText(
  problem: Problem,
  request: Request,
  caller: Pick<Caller, 'read'>,
): Problem {
  if (problem.code !== 'old_absent' && problem.code !== 'old_twice') return problem;
  const path = request.args[0] as string;
  const bytes = caller.read(path, LIMITS.stdinBytes);
  if (!bytes) return problem;

  const content = decodeToUtf8(bytes)?.toString() ?? bytes.toString();
  const [old] = textsOf(request);
  const describe = problem.code === 'old_absent' ? describeNearMiss : describeMatches;
  const explanation = describe(content, old.toString());
  return explanation ? { ...problem, message: `${problem.message} ${explanation}` } : problem;
}
