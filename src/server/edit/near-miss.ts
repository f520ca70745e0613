import { withoutMark } from '../../core/edit/encoding.ts';
import { textsOf } from '../../core/edit/prepare.ts';
import type { Caller } from '../../core/host/caller.ts';
import { LIMITS } from '../../core/limits.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Problem } from '../../core/problem.ts';

// Why `old` did not fit, worked out with the user's own rights, so it tells only what the agent could read.

const MOST_PLACES = 10;

const replacing = (pattern: RegExp, by: string) => (text: string) => text.replace(pattern, by);

/** Each evens out one kind of difference, and keeps every line on its number. */
const LIKENESSES: [cause: string, evenOut: (text: string) => string][] = [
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

/** The lines on which the text begins, as far as one more than is shown. */
function linesWith(content: string, text: string): number[] {
  const lines: number[] = [];
  let [line, counted] = [1, 0];
  for (let at = content.indexOf(text); text && at >= 0 && lines.length <= MOST_PLACES; ) {
    for (; counted < at; counted++) if (content[counted] === '\n') line++;
    lines.push(line);
    at = content.indexOf(text, at + 1);
  }
  return lines;
}

function named(lines: number[]): string {
  const shown = [...new Set(lines.slice(0, MOST_PLACES))];
  return `line${shown.length > 1 ? 's' : ''} ${shown.join(', ')}${lines.length > MOST_PLACES ? ' and further on' : ''}`;
}

function nearMiss(content: string, old: string): string | undefined {
  const linesUnder = (likenesses: typeof LIKENESSES) => {
    const even = (text: string) =>
      likenesses.reduce((result, [, evenOut]) => evenOut(result), text);
    return linesWith(even(content), even(old));
  };
  if (linesUnder(LIKENESSES).length === 0) return undefined;
  let needed = LIKENESSES;
  for (const likeness of LIKENESSES.toReversed()) {
    const others = needed.filter((other) => other !== likeness);
    if (linesUnder(others).length > 0) needed = others;
  }
  const causes = needed.map(([cause]) => cause).join(', and in ');
  return causes && `The text at ${named(linesUnder(needed))} differs from it only in ${causes}.`;
}

function places(content: string, old: string): string | undefined {
  const lines = [content, content.replaceAll('\r\n', '\n')]
    .map((text) => linesWith(text, old))
    .find(({ length }) => length > 1);
  return lines && `It begins on ${named(lines)}.`;
}

/** Adds the place and the cause to a problem with `old`. Any other comes back as it is. */
export function withPlace(
  problem: Problem,
  request: Request,
  caller: Pick<Caller, 'read'>,
): Problem {
  const explain =
    problem.code === 'old_absent' ? nearMiss : problem.code === 'old_twice' ? places : undefined;
  const bytes = explain && caller.read(request.args[0] as string, LIMITS.stdinBytes);
  if (!explain || !bytes) return problem;
  const found = explain(
    withoutMark(bytes)?.toString() ?? bytes.toString(),
    textsOf(request)[0].toString(),
  );
  return found ? { ...problem, message: `${problem.message} ${found}` } : problem;
}
