import type { Problem } from '../problem.ts';
import { HISTORY } from './history-place.ts';

// Why an edit changed nothing, by the word that its engine reports. No message holds any of the file's content.

type Row = [status: 'invalid' | 'denied' | 'unchanged' | 'rolled_back' | 'lost', message: string, hint: string];

const AGAIN = 'Look at the file again, and repeat the edit if it is still right.';

const MAY_BE_LOST = 'Version 2.1.0 lost some versions in some locales, and those cannot be had.';

const ROWS = {
  unchanged: ['unchanged', 'The file has that content already.', ''],
  old_absent: ['invalid', 'old does not stand in the file.', 'Give the text exactly, with its spaces and tabs.'],
  old_twice: [
    'invalid',
    'old stands in the file more than once.',
    'Add the lines around it, until only one place fits.',
  ],
  not_editable: [
    'invalid',
    'It is not a regular file, or it is or would be larger than 4 MiB.',
    'Only text and configuration files can be edited.',
  ],
  other_encoding: [
    'invalid',
    'The file is neither UTF-8 nor UTF-16 with a byte-order mark, so this text cannot be put into its encoding.',
    'In a file with a legacy code page, keep to ASCII. Otherwise the user can save it as UTF-8 first.',
  ],
  no_directory: [
    'invalid',
    'Its directory does not exist, and cannot be made.',
    'A file may be in the way. A gate before version 2.2.0 makes no directories: use mkdir -p through sudo_run.',
  ],
  no_final_newline: ['invalid', 'cron ignores a file whose last line has no line break.', 'End the text with \\n.'],
  no_history: [
    'invalid',
    'No earlier version of this file is kept.',
    `Only the last ten edits that sudo39_edit made can be undone. ${MAY_BE_LOST}`,
  ],
  is_link: ['denied', 'The path leads through a link that could not be checked.', 'Name the file that it leads to.'],
  changed_since: [
    'denied',
    'Someone else has changed the file since its last edit, and an undo would lose that.',
    `Edit it back with old and new. If nobody has changed it, the version to go back to is gone. ${MAY_BE_LOST}`,
  ],
  file_changed: ['denied', 'The file changed after this edit was decided, and was left as it is.', AGAIN],
  edit_under_way: ['denied', 'Another edit of this file is under way.', AGAIN],
  rejected: [
    'rolled_back',
    'The validator did not accept the change, so the file is as it was.',
    'Its words are in stderr. Correct the edit, and try again.',
  ],
  interrupted: [
    'rolled_back',
    'The edit was stopped or ran out of time, so the file is as it was.',
    "If the validator is slow, an administrator can raise the rule's timeout_secs.",
  ],
  write_failed: [
    'rolled_back',
    'The new version could not be written, so the file is as it was.',
    'stderr has the cause, such as a full disk or a read-only file.',
  ],
  overtaken: [
    'lost',
    'The edit failed, but someone else had changed the file meanwhile, so it was not put back.',
    AGAIN,
  ],
  broken: [
    'lost',
    'The edit failed, and the old version could not be put back.',
    `Tell the user at once. It is kept under ${HISTORY}.`,
  ],
} satisfies Record<string, Row>;

export type EditFault = keyof typeof ROWS;

export function isEditFault(word: string | undefined): word is EditFault {
  return word !== undefined && Object.hasOwn(ROWS, word);
}

export function editStatusOf(fault: EditFault): Row[0] {
  return ROWS[fault][0];
}

export function editProblem(code: EditFault): Problem {
  const [, message, hint] = ROWS[code];
  return { code, message, hint };
}
