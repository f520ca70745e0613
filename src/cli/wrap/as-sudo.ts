import { version } from '../../../package.json';
import { messageOf } from '../../core/problem.ts';
import { inert } from '../../core/text.ts';
import { refuseInSandbox } from '../../server/sandbox.ts';
import { print, printError } from '../subcommand.ts';
import { purposeOf, readSudoCall } from './sudo-options.ts';

const USAGE = `This sudo goes through sudo39's policy. usage: sudo [-nHE] [-u USER] [-D DIRECTORY] [VAR=value] [--] COMMAND...
       sudo -l [COMMAND...] | -v | -k | -V`;

export async function runAsSudo(args: string[]): Promise<number> {
  try {
    const call = readSudoCall(args);
    const purpose = purposeOf(call);
    if (purpose === 'nothing') throw new Error('name a command after sudo.');
    if (purpose === 'command' || purpose === 'probe') {
      refuseInSandbox();
      return await (await import('./sudo-call.ts')).serveSudoCall(call, purpose === 'probe');
    }
    // There is no login to forget.
    if (purpose !== 'forget') print(purpose === 'help' ? USAGE : `sudo39 ${version}, standing in for sudo`);
    return 0;
  } catch (error) {
    printError(inert(messageOf(error)));
    return 1;
  }
}
