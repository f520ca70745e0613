import { type Form, formMatches, formText } from '../../core/policy/form.ts';
import { formsOf, type Pattern } from '../../core/policy/pattern.ts';

// Finds the parts of a rule that cmd or PowerShell would read as code, for the warnings of
// full-root.ts. Both shells take all the words after a certain switch, such as /c or -Command, for
// one line of code.
//
// A `Form` is one way to fill an argument of the rule, so a `Form[]` is all that may stand there.

/** A shell's name or path. The group is `cmd`, `powershell` or `pwsh`, in any case. */
const SHELL = /(?:^|[\\/])(cmd|powershell|pwsh)(?:-preview)?(?:\.exe)?$/i;
/** cmd's /c, /k or /r, which may have other switches and the code itself joined to it. */
const CMD_CODE_SWITCH = /^\s*(\/\w)*\/[ckr]/i;

// A PowerShell switch is a slash, or one or two of any dash, and then any abbreviation of its name,
// in any case.
const DASHES = ['-', '\u2013', '\u2014', '\u2015'];
const SWITCH_PREFIXES = ['/', ...DASHES.flatMap((dash) => [dash, dash + dash])];
/** Such a switch. The second group is its name. */
const SWITCH = /^(?:\/|([-\u2013-\u2015])\1?)(.+)$/s;

/** Every start of the name that has at least `shortest` letters. */
function abbreviations(name: string, shortest = 1): string[] {
  return [...name].map((_letter, index) => name.slice(0, index + 1)).slice(shortest - 1);
}

/** PowerShell's switches, by what follows them: code, a script's path, or some other value. */
const TAKES_CODE = [
  // These include the abbreviations of -Command.
  ...abbreviations('CommandWithArgs'),
  ...abbreviations('EncodedCommand'),
  ...abbreviations('EncodedArguments', 8),
  ...['cwa', 'ec', 'ea'],
];
const TAKES_FILE = abbreviations('File');
const TAKES_VALUE = [
  ...abbreviations('ConfigurationFile', 6),
  ...abbreviations('ConfigurationName', 6),
  ...abbreviations('CustomPipeName', 3),
  ...abbreviations('ExecutionPolicy', 2),
  ...abbreviations('InputFormat', 3),
  ...abbreviations('OutputFormat'),
  ...abbreviations('PSConsoleFile'),
  ...abbreviations('SettingsFile', 8),
  ...abbreviations('Version'),
  ...abbreviations('WindowStyle'),
  ...abbreviations('WorkingDirectory', 2),
  ...['ep', 'if', 'of', 'wd'],
];

const switchName = (word: string) => SWITCH.exec(word.trim())?.[2]?.toLowerCase();
const isSwitch = (word: string) => switchName(word) !== undefined;
const isSwitchAmong = (names: string[], word: string) =>
  names.some((name) => name.toLowerCase() === switchName(word));

function isCodeSwitch(shell: string, word: string): boolean {
  return shell === 'cmd' ? CMD_CODE_SWITCH.test(word) : isSwitchAmong(TAKES_CODE, word);
}

/** Whether the form is a switch for code, or lets the agent spell one, as `-{name}` does. */
function mayBeCodeSwitch(shell: string, form: Form): boolean {
  const { before, value, after } = form;
  if (isCodeSwitch(shell, formText(form))) return true;
  if (!value) return false;

  // `k` and `r` are cmd's. Its `c` is among PowerShell's abbreviations.
  const names = [...TAKES_CODE, 'k', 'r'].flatMap((name) => [
    name,
    name.toLowerCase(),
    name.toUpperCase(),
  ]);
  const spellings = [
    ...SWITCH_PREFIXES.flatMap((prefix) => names.map((name) => prefix + name)),
    ...(value.source.one_of ?? []).map((choice) => before + choice + after),
  ];
  return spellings.some((word) => isCodeSwitch(shell, word) && formMatches(form, word, undefined));
}

/** The indexes among the shell's arguments at which a line of code can start. */
function findCodeStarts(shell: string, args: Form[][]): number[] {
  const starts: number[] = [];
  // Given no switch for code, powershell.exe runs its first operand as code. pwsh takes it for a
  // file.
  let awaitsOperand = shell === 'powershell';

  for (let index = 0; index < args.length; index++) {
    const forms = args[index] as Form[];
    const texts = forms.map(formText);
    const isSurely = (names: string[]) =>
      shell !== 'cmd' && texts.every((text) => isSwitchAmong(names, text));
    const isBeforeAnyCode = starts.length === 0;

    if (forms.some((form) => mayBeCodeSwitch(shell, form))) {
      // cmd needs no space after its switch, so its code can start in the same argument.
      if (shell === 'cmd') starts.push(index);
      starts.push(index + 1);
      if (isSurely(TAKES_CODE)) awaitsOperand = false;
    } else if (isBeforeAnyCode && isSurely(TAKES_FILE)) {
      // All that follows -File is a script and its arguments.
      return [];
    } else if (isBeforeAnyCode && isSurely(TAKES_VALUE)) {
      // Skip the switch's value.
      index++;
    } else if (awaitsOperand && !texts.every(isSwitch)) {
      starts.push(index);
      // If this argument may instead be a switch, or a switch's value, the operand may come later.
      const previousTexts = (args[index - 1] ?? []).map(formText);
      const mayBeValue = [...texts, ...previousTexts].some((text) =>
        isSwitchAmong(TAKES_VALUE, text),
      );
      awaitsOperand = mayBeValue || texts.some(isSwitch);
    }
  }

  // If no argument is surely the operand, code can still start after the last one.
  return awaitsOperand ? [...starts, args.length] : starts;
}

/** The parts of a rule that a shell would read as code. */
interface Code {
  /** Those that can stand where the name of a command does. */
  commands: Form[];
  /** Those that can stand anywhere in the code. */
  all: Form[];
}

const NO_CODE: Code = { commands: [], all: [] };

/** Finds the first shell in a whole command, which may be an argument of another program. */
function findShell(command: Form[][]): { shell: string; args: Form[][] } | undefined {
  for (const [index, forms] of command.entries()) {
    const name = forms.map((form) => SHELL.exec(formText(form))?.[1]).find(Boolean);
    if (name) return { shell: name.toLowerCase(), args: command.slice(index + 1) };
  }
  return undefined;
}

/** Takes a rule's program, pattern and `prepend`. Both lists are empty if no shell gets code. */
export function windowsShellCode(program: string, pattern: Pattern, prepend: string[]): Code {
  const fixedWords = [program, ...prepend].map((word): Form[] => [{ before: word, after: '' }]);
  const found = findShell([...fixedWords, ...pattern.elements]);
  if (!found) return NO_CODE;

  const { shell, args } = found;
  const starts = findCodeStarts(shell, args);
  // A switch among the rule's `options` can be put before any operand, and so make it code.
  const codeOptions = (pattern.options ?? []).filter(({ names }) =>
    names.some((name) => isCodeSwitch(shell, name)),
  );
  if (starts.length === 0 && codeOptions.length === 0) return NO_CODE;

  const hasSwitchWithoutValue = codeOptions.some(({ value }) => value === undefined);
  const commands = [
    ...starts.flatMap((start) => args[start] ?? []),
    ...codeOptions.flatMap(({ value }) => value ?? []),
    ...(hasSwitchWithoutValue ? pattern.elements.flat() : []),
  ];
  const firstStart = codeOptions.length > 0 ? 0 : Math.min(...starts);
  const optionForms = formsOf({ ...pattern, elements: [] });
  return { commands, all: [...args.slice(firstStart).flat(), ...optionForms] };
}
