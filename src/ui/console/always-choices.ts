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
  const exact = always && { key: 'c', words: 'this command', sentence: 'Run exactly this command.', lasting: always };
  return [...allowances.map(choiceOf), ...(exact ? [exact] : [])];
}

export function alwaysLines(choices: AlwaysChoice[]): string[] {
  const lines = choices.flatMap(({ key, sentence, lasting }) => [
    `  ${key}  ${sentence}`,
    ...('names' in lasting ? lasting.names.map((name) => `       ${quoteIfNeeded(name)}`) : []),
  ]);
  return ['', 'Say yes to this request, and from now on let the agent do this unasked:', ...lines, ''];
}
