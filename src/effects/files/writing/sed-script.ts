import { systemTool } from '../../../core/host/programs.ts';
import { MIB } from '../../../core/limits.ts';
import type { Invocation } from '../../command.ts';
import { dryRunTool } from '../../dry-run.ts';
import { Unknown } from '../../effect.ts';
import type { Options } from '../../options.ts';

// Learns what a sed script does by running GNU's sed on a copy of the content, for the predictor in
// sed.ts. That is safe before a yes: sed never runs as root, and has --sandbox, which refuses a
// script that would run a program or open a file.

const MOST_MEMORY = 512 * MIB;
/** The options that a dry run leaves out: they are about files, or it sets them itself. */
const OPTIONS_LEFT_OUT = ['i', 'follow-symlinks', 'sandbox'];

export interface Script {
  /** Returns what the script makes of this content. */
  apply(content: Buffer): Buffer;
  /** Whether it prints a file's name. */
  usesName: boolean;
  /** Whether what it does to a file can depend on the files before. */
  carriesOver: boolean;
}

/**
 * Reads the command's script. If no -e gives it, it is the first operand, and is removed from
 * `operands`. A dry run that fails proves nothing about the real run, so that throws `Unknown`.
 */
export function readScript(command: Invocation, { given, has, operands }: Options): Script {
  const parts = has('e') ? given : [...given, ['e', operands.shift()]];
  // In the order typed, since an option counts only for the expressions after it.
  const words = parts
    .filter(([name]) => !OPTIONS_LEFT_OUT.includes(`${name}`))
    .flatMap(([name = '', value]) => [
      `${name.length > 1 ? '--' : '-'}${name}`,
      ...(value === undefined ? [] : [value]),
    ]);

  // Where prlimit is installed, sed runs under it, so that a script cannot use up the memory.
  const prlimitArgs = systemTool('prlimit')
    ? [`--as=${MOST_MEMORY}`, '--core=0', '--', `${systemTool('sed')}`]
    : [];
  function run(input: Buffer, ...more: string[]) {
    const args = [...prlimitArgs, '--sandbox', ...more, ...words];
    return dryRunTool(command, prlimitArgs.length > 0 ? 'prlimit' : 'sed', args, {
      input,
      asNobody: true,
    });
  }

  // With --debug, sed lists the script: one command a line, after its addresses.
  const { status, text = '' } = run(Buffer.alloc(0), '--debug') ?? {};
  if (status !== 0)
    throw new Unknown(
      'sed refuses to try its script, which has a mistake, runs a program or opens other files',
    );
  return {
    // The command F prints the file's name.
    usesName: / F$/m.test(text),
    // These commands quit, use the hold space or work across lines.
    carriesOver: / [qQhHgGxnND]( \d+)?$/m.test(text),
    apply(content) {
      const answer = run(content);
      if (answer?.status !== 0) throw new Unknown('sed stops with an error on a copy of the file');
      return answer.output;
    },
  };
}
