import { systemTool } from '../../../core/host/programs.ts';
import { MIB } from '../../../core/limits.ts';
import type { Invocation } from '../../command.ts';
import { Unknown } from '../../effect.ts';
import type { Options } from '../../options.ts';
import { tryTool } from '../../trial.ts';

// GNU's sed answers for itself. With --sandbox it refuses a script that would run a program or open a file.

const MOST_MEMORY = 512 * MIB;
const NOT_THE_SCRIPTS = ['i', 'follow-symlinks', 'sandbox'];

export interface Script {
  /** What it makes of this content. */
  apply(content: Buffer): Buffer;
  /** Whether it prints a file's name. */
  usesName: boolean;
  /** Whether what it does to a file can depend on the files before. */
  carriesOver: boolean;
}

/** Takes the script from the operands if no option has it. A trial that fails proves nothing about the real run. */
export function scriptOf(command: Invocation, { given, has, operands }: Options): Script {
  const parts = has('e') ? given : [...given, ['e', operands.shift()]];
  // In the order typed, since an option counts only for the expressions after it.
  const words = parts
    .filter(([name]) => !NOT_THE_SCRIPTS.includes(`${name}`))
    .flatMap(([name = '', value]) => [
      `${name.length > 1 ? '--' : '-'}${name}`,
      ...(value === undefined ? [] : [value]),
    ]);
  const limited = systemTool('prlimit')
    ? [`--as=${MOST_MEMORY}`, '--core=0', '--', `${systemTool('sed')}`]
    : [];
  function run(input: Buffer, ...more: string[]) {
    const args = [...limited, '--sandbox', ...more, ...words];
    return tryTool(command, limited.length > 0 ? 'prlimit' : 'sed', args, {
      input,
      asNobody: true,
    });
  }
  const { status, text = '' } = run(Buffer.alloc(0), '--debug') ?? {};
  if (status !== 0)
    throw new Unknown(
      'sed refuses to try its script, which has a mistake, runs a program or opens other files',
    );
  return {
    // The listing has one command a line, after its addresses.
    usesName: / F$/m.test(text),
    carriesOver: / [qQhHgGxnND]( \d+)?$/m.test(text),
    apply(content) {
      const answer = run(content);
      if (answer?.status !== 0) throw new Unknown('sed stops with an error on a copy of the file');
      return answer.output;
    },
  };
}
