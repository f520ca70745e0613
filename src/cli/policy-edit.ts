import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { otherUsers } from '../core/host/other-users.ts';
import { systemTool } from '../core/host/programs.ts';
import { removeTree } from '../core/host/remove.ts';
import type { RuleSet } from '../core/policy/policy.ts';
import { readPolicyText } from '../core/policy-file/read.ts';
import { messageOf } from '../core/problem.ts';
import { mention } from '../core/text.ts';
import { askLine, isOnTerminal } from '../ui/console/terminal.ts';
import { shellLine } from '../ui/shell-line.ts';
import { isRoot } from './as-administrator.ts';
import type { PolicyInForce } from './policy-in-force.ts';
import { proposeChange, requireChangeable } from './policy-in-force.ts';
import { print, printError } from './subcommand.ts';

// `sudo39 policy edit` opens a copy of the policy in the user's editor, checks the result, shows
// what would change, and puts it in place.

async function openEditor(draft: string): Promise<void> {
  const onWindows = process.platform === 'win32';
  const defaultEditor = onWindows
    ? 'notepad'
    : ['editor', 'nano', 'vi'].find((name) => systemTool(name));
  // The setting may hold options, as in "code --wait", so a shell reads it.
  const editor = process.env.VISUAL || process.env.EDITOR || defaultEditor;
  if (!editor) throw new Error('there is no editor. Name one in the variable EDITOR.');
  const quotedDraft = onWindows ? `"${draft}"` : shellLine([draft]);
  const { exitCode } = await execa(`${editor} ${quotedDraft}`, {
    shell: true,
    stdio: 'inherit',
    reject: false,
  });
  if (exitCode !== 0)
    throw new Error(`the editor ${mention(editor)} ended with status ${exitCode}.`);
}

/**
 * Opens the editor again and again, as visudo does, until the draft is a valid policy or the person
 * gives up.
 */
async function editUntilValid(file: PolicyInForce, draft: string): Promise<RuleSet> {
  for (;;) {
    await openEditor(draft);
    try {
      return file.parse(readPolicyText(draft, otherUsers()));
    } catch (error) {
      if (!isOnTerminal()) throw error;
      printError(messageOf(error));
      const answer = (await askLine('Edit it again? [Y/n] ')) ?? 'n';
      const isYesOrEnter = /^(y(es)?)?$/i.test(answer);
      if (!isYesOrEnter) throw new Error('it has a fault.');
    }
  }
}

/** Resolves to the exit code. If the change is not made, the draft is kept, so no work is lost. */
export async function editPolicy(
  file: PolicyInForce,
  isConfirmed: boolean | undefined,
): Promise<number> {
  if (isRoot && process.env.SUDO_USER)
    throw new Error(
      'run this without sudo, so that the editor is not root. It calls sudo itself when it must.',
    );
  if (!isOnTerminal() && !isConfirmed)
    throw new Error(
      'there is no terminal for an editor. With an EDITOR that needs none, pass --yes.',
    );
  requireChangeable(file);

  const before = file.read();
  const draft = join(mkdtempSync(join(tmpdir(), 'sudo39-policy-')), 'policy.toml');
  writeFileSync(draft, before, { mode: 0o600 });

  const draftIsKept = `The policy was not changed. Your edits are in ${draft}`;
  try {
    const after = await editUntilValid(file, draft);
    if (after.text === before) print('Nothing changed.');
    else if (!(await proposeChange(file, before, after, isConfirmed))) {
      print(draftIsKept);
      return 1;
    }
  } catch (error) {
    throw new Error(`${messageOf(error)} ${draftIsKept}`);
  }
  removeTree(dirname(draft));
  return 0;
}
