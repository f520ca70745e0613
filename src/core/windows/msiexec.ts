import { mention } from '../text.ts';

// msiexec reads its own command line. It wants PROP="a b" and not "PROP=a b", and a backslash escapes nothing.

function msiexecWord(argument: string): string {
  const [, name, given] = /^([A-Za-z_][\w.]*)=(.*)$/s.exec(argument) ?? [];
  if (given !== undefined) {
    const value = /^"([^"]*)"$/.exec(given)?.[1] ?? given;
    return /^[^\s"]+$/.test(given) ? argument : `${name}="${value.replaceAll('"', '""')}"`;
  }
  if (argument.includes('"'))
    throw new Error(`msiexec takes a double quote only in a property's value, not in ${mention(argument)}`);
  return /^\S+$/.test(argument) ? argument : `"${argument}"`;
}

/** The arguments as they must stand on the command line, or nothing for any other program. */
export function msiexecArguments(path: string, args: string[]): string[] | undefined {
  return process.platform === 'win32' && /[\\/]msiexec\.exe$/i.test(path) ? args.map(msiexecWord) : undefined;
}
