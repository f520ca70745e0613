import { resolve } from 'node:path';
import { type ParseArgsConfig, parseArgs } from 'node:util';
import { LIMITS } from '../core/limits.ts';
import { MODES } from '../core/policy/modes.ts';
import type { Request } from '../core/policy/request.ts';
import { readChoice, readSeconds } from '../server/settings/readers.ts';

// Reads a command line of the form `[OPTIONS] COMMAND [ARGUMENT...]`, and makes a request of it.
// `run` and `check` share these options, and `allow` and `wrap` the splitting.

export const REQUEST_OPTIONS = {
  mode: { type: 'string' },
  user: { type: 'string' },
  cwd: { type: 'string' },
  timeout: { type: 'string' },
  reason: { type: 'string' },
  stdin: { type: 'boolean' },
} as const;

export const REQUEST_HELP = `  --mode MODE      ${MODES.join(', ')}
  --user NAME      the account to run as
  --cwd DIR        the directory to run in
  --timeout SECS   the time limit
  --reason TEXT    why, for the person who is asked and for the audit log
  --stdin          pass this process's input to the command

Options end at COMMAND, as with sudo: all that follows it is the command's own.`;

type RequestValues = Partial<Record<Exclude<keyof typeof REQUEST_OPTIONS, 'stdin'>, string>> & {
  stdin?: boolean;
};

/**
 * Splits the arguments into the values of our options and the words of the command. Whatever
 * follows the program is the command's, even an option that we have too.
 */
export function splitAtCommand<Options extends ParseArgsConfig['options']>(
  args: string[],
  options: Options,
) {
  // A first, lenient pass only finds where the command starts.
  const { tokens } = parseArgs({ args, options, strict: false, tokens: true } as ParseArgsConfig);
  const start = tokens?.find(({ kind }) => kind === 'positional')?.index ?? args.length;
  return {
    values: parseArgs({ args: args.slice(0, start), options }).values,
    words: args.slice(start),
  };
}

/**
 * Reads all of stdin, but stops just past the size limit. The policy then refuses the request, and
 * names the limit.
 */
async function readStdin(): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > LIMITS.stdinBytes) break;
  }
  return length > 0 ? Buffer.concat(chunks) : undefined;
}

export async function requestFrom(
  values: RequestValues,
  [command, ...args]: string[],
): Promise<Request> {
  if (command === undefined) throw new Error('name a command after --, as in: sudo39 run -- id');
  return {
    mode: readChoice(MODES)(values.mode ?? 'auto'),
    command,
    args,
    user: values.user,
    cwd: values.cwd && resolve(values.cwd),
    timeoutSecs: values.timeout === undefined ? undefined : readSeconds(1)(values.timeout),
    reason: values.reason,
    stdin: values.stdin ? await readStdin() : undefined,
  };
}
