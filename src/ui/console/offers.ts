import { quoteIfNeeded } from '../../core/text.ts';
import { isRuleOffer, type PermanentRule, type RuleOffer } from '../question/always.ts';
import type { Question } from '../question/question.ts';

// The text of the console's menus: the row of keys under a question, and the choices behind the
// key `a` ("always allow"). menus.ts decides what the keys do.

const COLUMNS = 80;

/** The keys on offer, in the order shown, each with its label and its action. */
export type Offers = Record<string, { words: string; act: (hasEnter: boolean) => void }>;

/** Lays the keys out as `[y] yes   [n] no`. A line never ends between a key and its label. */
export function keyLines(offers: Offers): string[] {
  const labels = Object.entries(offers).map(([key, { words }]) => `[${key}] ${words}`);
  const lines: string[] = [];
  for (const label of [...labels, '[q] close']) {
    const extended = `${lines.at(-1)}   ${label}`;
    const fitsOnLastLine = lines.length > 0 && extended.length < COLUMNS;
    if (fitsOnLastLine) lines[lines.length - 1] = extended;
    else lines.push(label);
  }
  return lines;
}

/** One permanent rule that the person can pick after pressing `a`. */
export interface AlwaysChoice {
  key: string;
  /** The key's label. */
  words: string;
  /** What the rule would let the agent do unasked. */
  sentence: string;
  rule: PermanentRule;
}

function choiceOf(rule: RuleOffer): AlwaysChoice {
  const isSingle = rule.names.length === 1;
  const { files, services } = isSingle
    ? { files: 'this file', services: 'this service' }
    : { files: 'these files', services: 'these services' };
  const choices = {
    files: { key: 'f', words: files, sentence: `Read ${files}:` },
    directory: {
      key: 'w',
      words: 'the whole directory',
      sentence: 'Read all that is under this directory, even what is put there later:',
    },
    units: { key: 's', words: services, sentence: `Start, restart and reload ${services}:` },
  };
  return { ...choices[rule.kind], rule };
}

/** The rules that the key `a` can add to the policy: the wider ones, then the exact command. */
export function alwaysChoices({ allowances = [], always }: Question): AlwaysChoice[] {
  const choices = allowances.map(choiceOf);
  if (always) {
    const sentence = 'Run exactly this command.';
    choices.push({ key: 'c', words: 'this command', sentence, rule: always });
  }
  return choices;
}

/** Explains each choice, with the paths or services that it would cover. */
export function alwaysLines(choices: AlwaysChoice[]): string[] {
  const lines = choices.flatMap(({ key, sentence, rule }) => {
    const names = isRuleOffer(rule) ? rule.names : [];
    return [`  ${key}  ${sentence}`, ...names.map((name) => `       ${quoteIfNeeded(name)}`)];
  });
  return [
    '',
    'Say yes to this request, and from now on let the agent do this unasked:',
    ...lines,
    '',
  ];
}
