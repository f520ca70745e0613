import { type Form, formMatches, formText } from '../../core/policy/form.ts';
import { formsOf, type Pattern } from '../../core/policy/pattern.ts';

// Which parts of a rule cmd or PowerShell would read as code. Both take all the words after a certain switch for one line of it.

const SHELL = /(?:^|[\\/])(cmd|powershell|pwsh)(?:-preview)?(?:\.exe)?$/i;

// PowerShell takes a slash, or one or two of any dash, and then any start of the switch's name, in any case.
const LEADS = ['/', ...['-', '\u2013', '\u2014', '\u2015'].flatMap((dash) => [dash, dash + dash])];
const SWITCH = /^(?:\/|([-\u2013-\u2015])\1?)(.+)$/s;
const startsOf = (name: string, shortest = 1) =>
  [...name].map((_letter, index) => name.slice(0, index + 1)).slice(shortest - 1);

const TAKES_CODE = [
  ...startsOf('CommandWithArgs'),
  ...startsOf('EncodedCommand'),
  ...startsOf('EncodedArguments', 8),
  ...['cwa', 'ec', 'ea'],
];
const TAKES_FILE = startsOf('File');
const TAKES_VALUE = [
  ...startsOf('ConfigurationFile', 6),
  ...startsOf('ConfigurationName', 6),
  ...startsOf('CustomPipeName', 3),
  ...startsOf('ExecutionPolicy', 2),
  ...startsOf('InputFormat', 3),
  ...startsOf('OutputFormat'),
  ...startsOf('PSConsoleFile'),
  ...startsOf('SettingsFile', 8),
  ...startsOf('Version'),
  ...startsOf('WindowStyle'),
  ...startsOf('WorkingDirectory', 2),
  ...['ep', 'if', 'of', 'wd'],
];

const switchName = (word: string) => SWITCH.exec(word.trim())?.[2]?.toLowerCase();
const isAmong = (names: string[], word: string) =>
  names.some((name) => name.toLowerCase() === switchName(word));
const fixed = (word: string): Form => ({ before: word, after: '' });

function startsCode(shell: string, word: string): boolean {
  return shell === 'cmd' ? /^\s*(\/\w)*\/[ckr]/i.test(word) : isAmong(TAKES_CODE, word);
}

/** The agent can spell the switch itself where the rule has a value, as in `-{name}`. */
function mayStartCode(shell: string, form: Form): boolean {
  const { before, value, after } = form;
  if (startsCode(shell, formText(form))) return true;
  if (!value) return false;
  const names = [...TAKES_CODE, 'k', 'r'].flatMap((name) => [
    name,
    name.toLowerCase(),
    name.toUpperCase(),
  ]);
  const spellings = [
    ...LEADS.flatMap((lead) => names.map((name) => lead + name)),
    ...(value.source.one_of ?? []).map((choice) => before + choice + after),
  ];
  return spellings.some((word) => startsCode(shell, word) && formMatches(form, word, undefined));
}

/** The places among the shell's arguments at which a line of code can start. */
function codeStarts(shell: string, args: Form[][]): number[] {
  const starts: number[] = [];
  // With no switch for it, powershell.exe takes its first operand for a command. pwsh takes it for a file.
  let awaitsOperand = shell === 'powershell';
  for (let index = 0; index < args.length; index++) {
    const forms = args[index] as Form[];
    const areAll = (names: string[]) =>
      shell !== 'cmd' && forms.every((form) => isAmong(names, formText(form)));
    if (forms.some((form) => mayStartCode(shell, form))) {
      // cmd needs no space after its switch.
      starts.push(...(shell === 'cmd' ? [index, index + 1] : [index + 1]));
      awaitsOperand &&= !areAll(TAKES_CODE);
    } else if (starts.length === 0 && areAll(TAKES_FILE)) return [];
    else if (starts.length === 0 && areAll(TAKES_VALUE)) index++;
    else if (awaitsOperand && forms.some((form) => switchName(formText(form)) === undefined)) {
      starts.push(index);
      // After a word that may be a switch or a switch's value, the operand may be yet to come.
      const neighbours = [...forms, ...(args[index - 1] ?? [])].map(formText);
      const mayBeValue = neighbours.some((word) => isAmong(TAKES_VALUE, word));
      awaitsOperand = mayBeValue || forms.some((form) => switchName(formText(form)) !== undefined);
    }
  }
  return awaitsOperand ? [...starts, args.length] : starts;
}

interface Code {
  /** What can stand where the name of a command does. */
  commands: Form[];
  /** All that can stand in the code. */
  all: Form[];
}

export function windowsShellCode(program: string, pattern: Pattern, prepend: string[]): Code {
  const words = [...[program, ...prepend].map((word) => [fixed(word)]), ...pattern.elements];
  const shells = words.map((forms) =>
    forms.map((form) => SHELL.exec(formText(form))?.[1]).find(Boolean),
  );
  const shell = shells.find(Boolean)?.toLowerCase();
  if (shell === undefined) return { commands: [], all: [] };
  const args = words.slice(shells.findIndex(Boolean) + 1);
  const starts = codeStarts(shell, args);
  // The agent can put an option before or after any operand.
  const codeOptions = (pattern.options ?? []).filter(({ names }) =>
    names.some((name) => startsCode(shell, name)),
  );
  if (starts.length === 0 && codeOptions.length === 0) return { commands: [], all: [] };
  const hasBareSwitch = codeOptions.some(({ value }) => value === undefined);
  const commands = [
    ...starts.flatMap((start) => args[start] ?? []),
    ...codeOptions.flatMap(({ value }) => value ?? []),
    ...(hasBareSwitch ? pattern.elements.flat() : []),
  ];
  const first = codeOptions.length > 0 ? 0 : Math.min(...starts);
  return { commands, all: [...args.slice(first).flat(), ...formsOf({ ...pattern, elements: [] })] };
}
