import { win32 } from 'node:path';
import { systemTool } from '../../../core/host/programs.ts';
import { quoteLauncher } from '../../../core/lines.ts';
import { notElevated } from '../../../core/process/outcome.ts';
import { programFiles } from '../../../core/windows/paths.ts';
import { PERSON_SAID_NO } from '../launcher.ts';
import { windowsLauncher } from './windows-runner.ts';

export const gsudo = windowsLauncher({
  name: 'gsudo',
  find: () => systemTool(win32.join(programFiles, 'gsudo', 'Current', 'gsudo.exe')) ?? systemTool('gsudo'),
  // Without -d it would hand the words to whichever shell it finds among its ancestors.
  command: (launcher, node, runnerArguments) => ({ words: [launcher, '-d', node, ...runnerArguments] }),
  readFailure(exitCode, output) {
    const message = quoteLauncher(output) || `gsudo ended with status ${exitCode}.`;
    // Every failure of its own is 999, so only the words tell a declined prompt.
    if (/cancel/i.test(output)) return notElevated('dismissed', message, PERSON_SAID_NO);
    const hint = 'If the user declined the prompt, ask them first. Otherwise try mode windows_uac.';
    return { ...notElevated('unavailable', message, hint), mayBeRefusal: true };
  },
});
