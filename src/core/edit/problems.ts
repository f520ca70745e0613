import { type Problem, problemWith } from '../problem.ts';

// The reasons for which an edit can fail, each with the status and the message that the agent gets.
// Both engine.ts and root/edit.sh report these keys. No message holds any of the file's content.

type Row = [status: 'invalid' | 'denied' | 'unchanged' | 'rolled_back' | 'lost', message: string];

const ROWS = {
  unchanged: ['unchanged', 'The file has that content already.'],
  old_absent: ['invalid', 'old does not stand in the file.'],
  old_twice: ['invalid', 'old stands in the file more than once.'],
  not_editable: ['invalid', 'It is not a regular file, or it is or would be larger than 4 MiB.'],
  other_encoding: [
    'invalid',
    'The file is neither UTF-8 nor UTF-16 with a byte-order mark, so this text cannot be put into its encoding.',
  ],
  no_directory: ['invalid', 'Its directory does not exist, and cannot be made.'],
  no_final_newline: ['invalid', 'cron ignores a file whose last line has no line break.'],
  no_history: ['invalid', 'No earlier version of this file is kept.'],
  is_link: ['denied', 'The path leads through a link that could not be checked.'],
  changed_since: [
    'denied',
    'Someone else has changed the file since its last edit, and an undo would lose that.',
  ],
  file_changed: ['denied', 'The file changed after this edit was decided, and was left as it is.'],
  edit_under_way: ['denied', 'Another edit of this file is under way.'],
  rejected: ['rolled_back', 'The validator did not accept the change, so the file is as it was.'],
  interrupted: [
    'rolled_back',
    'The edit was stopped or ran out of time, so the file is as it was.',
  ],
  write_failed: ['rolled_back', 'The new version could not be written, so the file is as it was.'],
  overtaken: [
    'lost',
    'The edit failed, but someone else had changed the file meanwhile, so it was not put back.',
  ],
  broken: ['lost', 'The edit failed, and the old version could not be put back.'],
} satisfies Record<string, Row>;

export type EditFault = keyof typeof ROWS;

export function editStatusOf(fault: EditFault): Row[0] {
  return ROWS[fault][0];
}

export function editRefusal(fault: EditFault): Problem {
  return problemWith(fault, ROWS[fault][1], { is: 'edit_fault', fault });
}
