import type { Environment } from '../core/host/environment.ts';
import { hostVariables } from '../core/host/host-variables.ts';
import { askTool, type Invocation, type ToolOptions } from './command.ts';
import { Unknown } from './effect.ts';

// Runs a harmless form of a command to learn what the real one would do: find without -delete, or
// sed on a copy of the file. What a pattern matches depends on the locale, and what a date means on
// the time zone, so such a dry run gets the variables that the command will have.

const LOCALE_VARIABLE = /^(LANG|LC_[A-Z]+)$/;
/**
 * A plain locale name. The C library would load a value with a slash as a file, which the agent may
 * have made.
 */
const LOCALE_NAME = /^(\w[\w.@-]*)?$/;

/**
 * The variables for a dry run: the host's, then the request's locale. Any other variable of the
 * request could run the agent's code before a yes.
 */
function variablesOf({ env = {} }: Invocation): Environment {
  const locale = Object.entries(env).filter(([name]) => LOCALE_VARIABLE.test(name));
  if (!locale.every(([, value]) => LOCALE_NAME.test(value)))
    throw new Unknown('its locale is not a plain name');
  // LANGUAGE changes only the language of messages.
  return { ...hostVariables(), ...Object.fromEntries(locale), LANGUAGE: 'C' };
}

/** Runs a tool as `askTool` does, but in the locale and time zone that the command will have. */
export function dryRunTool(
  command: Invocation,
  name: string,
  args: string[],
  options: Omit<ToolOptions, 'env'>,
) {
  // An empty LC_ALL counts as absent.
  const env = { LC_ALL: '', ...variablesOf(command) };
  const answer = askTool(command, name, args, { ...options, env });

  // Without the gate the launcher is chosen later, and only sudo passes the host's locale on.
  // So the tool must then give the same answer with that locale and without it.
  const hasHostLocale = Object.keys(hostVariables()).some((variable) =>
    LOCALE_VARIABLE.test(variable),
  );
  if (process.getuid?.() === 0 || !hasHostLocale || answer?.status !== 0) return answer;
  const plain = askTool(command, name, args, options);
  if (plain?.status !== 0 || !plain.output.equals(answer.output))
    throw new Unknown(
      'what it does depends on the locale, and without the gate that depends on the launcher',
    );
  return answer;
}
