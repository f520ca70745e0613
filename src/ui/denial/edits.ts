import { HISTORY } from '../../core/edit/edit.ts';
import { type EditFault, editRefusal } from '../../core/edit/problems.ts';
import { paths } from '../../core/host/paths.ts';
import type { Problem } from '../../core/problem.ts';
import { windows } from '../../core/windows/here.ts';

// The hints for an edit that was refused or failed, and the problem of an undo that cannot be made.
// The server and the questions both use them.

const REPEAT_EDIT = 'Look at the file again, and repeat the edit if it is still right.';

const MAY_BE_LOST = 'Version 2.1.0 lost some versions in some locales, and those cannot be had.';

/** What the agent can do about each fault. The messages are in core/edit/problems.ts. */
export const EDIT_HINTS: Record<EditFault, string> = {
  unchanged: '',
  old_absent: 'Give the text exactly, with its spaces and tabs.',
  old_twice: 'Add the lines around it, until only one place fits.',
  not_editable: 'Only text and configuration files can be edited.',
  other_encoding:
    'In a file with a legacy code page, keep to ASCII. Otherwise the user can save it as UTF-8 first.',
  no_directory:
    'A file may be in the way. A gate before version 2.2.0 makes no directories: use mkdir -p through sudo_run.',
  no_final_newline: 'End the text with \\n.',
  no_history: `Only the last ten edits that sudo39_edit made can be undone. ${MAY_BE_LOST}`,
  is_link: 'Name the file that it leads to.',
  changed_since: `Edit it back with old and new. If nobody has changed it, the version to go back to is gone. ${MAY_BE_LOST}`,
  file_changed: REPEAT_EDIT,
  edit_under_way: REPEAT_EDIT,
  rejected: 'Its words are in stderr. Correct the edit, and try again.',
  interrupted: "If the validator is slow, an administrator can raise the rule's timeout_secs.",
  write_failed: 'stderr has the cause, such as a full disk or a read-only file.',
  overtaken: REPEAT_EDIT,
  broken: `Tell the user at once. It is kept under ${HISTORY}.`,
};

/** The code, the message and the hint for an edit's fault. */
export function editProblem(code: EditFault): Problem {
  return { code, message: editRefusal(code).message, hint: EDIT_HINTS[code] };
}

/** The hint for an edit of a file that the kernel serves, such as one under /proc. */
export function howToSetInKernel(real: string): string {
  // /proc/sys/vm/swappiness is the setting vm.swappiness.
  const setting = /^\/proc\/sys\/([\w/-]+)$/.exec(real)?.[1]?.replaceAll('/', '.');
  return setting
    ? `Run sysctl -w ${setting}=VALUE through sudo_run. To keep it after a restart, put it in a file in /etc/sysctl.d.`
    : 'Use sysctl -w or tee through sudo_run.';
}

/** The hint for an edit of a file in a directory that someone other than root can write. */
export function howToEditExposed(real: string): string {
  return (
    windows?.howToTrust(paths.syntax.dirname(real)) ??
    'Edit it with the rights of whoever can write that directory.'
  );
}

export function isEditFault(word: string | undefined): word is EditFault {
  return word !== undefined && Object.hasOwn(EDIT_HINTS, word);
}

/** The problem of an undo that stopped before it changed anything. */
export const cannotUndo = (cause: string): Problem => ({
  code: 'cannot_undo',
  message: `Nothing was touched: ${cause}.`,
  hint: 'Tell the user. If a later change is named, undo with since.',
});
