import { quoteIfNeeded } from '../../core/text.ts';
import type { Lasting, OfferedAllowance } from '../question/always.ts';
import type { Question } from '../question/question.ts';

export interface AlwaysChoice {
  key: string;
  words: string;
  /** What it gives away. */
  sentence: string;
  lasting: Lasting;
}

function choiceOf(lasting: OfferedAllowance): AlwaysChoice {
  const [names, isOne] = [lasting.names.map(quoteIfNeeded).join(', '), lasting.names.length === 1];
  const choices = {
    files: { key: 'f', words: isOne ? 'this file' : 'these files', sentence: `Read ${names}.` },
    directory: {
      key: 'w',
      words: 'the whole directory',
      sentence: `Read all that is under ${names}, even what is put there later.`,
    },
    units: {
      key: 's',
      words: isOne ? 'this service' : 'these services',
      sentence: `Start, restart and reload ${names}.`,
    },
  };
  return { ...choices[lasting.kind], lasting };
}

/** What the key `a` can add to the policy. */
export function alwaysChoices({ allowances = [], always }: Question): AlwaysChoice[] {
  const exact = always && { key: 'c', words: 'this command', sentence: 'Run exactly this command.', lasting: always };
  return [...allowances.map(choiceOf), ...(exact ? [exact] : [])];
}

export function alwaysLines(choices: AlwaysChoice[]): string[] {
  const lines = choices.map(({ key, sentence }) => `  ${key}  ${sentence}`);
  return ['', 'Say yes to this request, and from now on let the agent do this unasked:', ...lines, ''];
}
