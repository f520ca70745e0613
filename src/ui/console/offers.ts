import { quoteIfNeeded } from '../../core/text.ts';
import type { PermanentRule, RuleOffer } from '../question/always.ts';
import type { Question } from '../question/question.ts';

export interface AlwaysChoice {
  key: string;
  words: string;
  /** What it gives away. */
  sentence: string;
  lasting: PermanentRule;
}

function choiceOf(lasting: RuleOffer): AlwaysChoice {
  const [files, services] =
    lasting.names.length === 1 ? ['this file', 'this service'] : ['these files', 'these services'];
  const choices = {
    files: { key: 'f', words: files, sentence: `Read ${files}:` },
    directory: {
      key: 'w',
      words: 'the whole directory',
      sentence: 'Read all that is under this directory, even what is put there later:',
    },
    units: { key: 's', words: services, sentence: `Start, restart and reload ${services}:` },
  };
  return { ...choices[lasting.kind], lasting };
}

/** What the key `a` can add to the policy. */
export function alwaysChoices({ allowances = [], always }: Question): AlwaysChoice[] {
  const exact = always && {
    key: 'c',
    words: 'this command',
    sentence: 'Run exactly this command.',
    lasting: always,
  };
  return [...allowances.map(choiceOf), ...(exact ? [exact] : [])];
}

export function alwaysLines(choices: AlwaysChoice[]): string[] {
  const lines = choices.flatMap(({ key, sentence, lasting }) => [
    `  ${key}  ${sentence}`,
    ...('names' in lasting ? lasting.names.map((name) => `       ${quoteIfNeeded(name)}`) : []),
  ]);
  return [
    '',
    'Say yes to this request, and from now on let the agent do this unasked:',
    ...lines,
    '',
  ];
}

const COLUMNS = 80;

type Act = (hasEnter: boolean) => void;

/** By key. */
export type Offers = Record<string, { words: string; act: Act }>;

/** Leaves out the keys that are not on offer. */
export function offersOf(
  keys: Record<string, [words: string, act: Act] | undefined | false | ''>,
): Offers {
  return Object.fromEntries(
    Object.entries(keys).flatMap(([key, offer]) =>
      offer ? [[key, { words: offer[0], act: offer[1] }]] : [],
    ),
  );
}

/** No key is parted from its words. */
export function keyLines(offers: Offers): string[] {
  const lines: string[] = [];
  for (const offer of [
    ...Object.entries(offers).map(([key, { words }]) => `[${key}] ${words}`),
    '[q] close',
  ]) {
    const longer = `${lines.at(-1)}   ${offer}`;
    if (lines.length > 0 && longer.length < COLUMNS) lines.splice(-1, 1, longer);
    else lines.push(offer);
  }
  return lines;
}
