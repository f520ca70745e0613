import { join } from 'node:path';
import { quote } from 'shlex';
import type { EditReport, PreparedEdit, Validation } from '../../../core/edit/edit.ts';
import { withCrlf } from '../../../core/edit/encoding.ts';
import { digestOf, historyKey, historyOf } from '../../../core/edit/history.ts';
import { textsOf } from '../../../core/edit/prepare.ts';
import sameAccess from '../../../core/edit/same-access.sh';
import validatorReads from '../../../core/edit/validator-reads.sh';
import { withoutComments } from '../../../core/lines.ts';
import type { Permit } from '../../../core/policy/verdict.ts';
import type { Observer, Outcome } from '../../../core/process/outcome.ts';
import script from '../../../root/edit.sh';
import { isEditFault } from '../../../ui/denial/edits.ts';

// Turns a file edit into an ordinary command, which runs the constant script root/edit.sh.
// elevate.ts uses this for launchers such as sudo and pkexec, where none of our JavaScript runs as
// root.

const SCRIPT = withoutComments(sameAccess + validatorReads + script);

/**
 * A validator as one argument of the script. One that names `{draft}` checks the new version before
 * it is put in place, and gets `before:`. Any other runs afterwards, and gets `after:`. Only the
 * policy's own words become shell text, never the agent's.
 */
function validatorWord(words: string[]): string {
  const shellWords = words.map((word) => word.split('{draft}').map(quote).join('"$draft"'));
  const when = words.some((word) => word.includes('{draft}')) ? 'before' : 'after';
  return `${when}:${shellWords.join(' ')}`;
}

/**
 * The permit, with its command replaced by the script. The script is told the digest of the file as
 * we read it, and checks that the file is still the same.
 */
function scriptPermit(permit: Permit, { before, after, isVisible }: PreparedEdit): Permit {
  const { plan, request } = permit;
  const { permissions = '0644', uid = 0, gid = 0 } = plan.newFile ?? {};

  // If we have worked out the result of a replacement already, the script only has to write it.
  const isReplacedAlready = Buffer.isBuffer(after) && request.edit?.action === 'replace';
  const action = isReplacedAlready ? 'write' : `${request.edit?.action}`;
  // Otherwise it gets the old and the new text on stdin, and then both again with CRLF line ends.
  const texts =
    action === 'replace' ? [...textsOf(request), ...textsOf(request).map(withCrlf)] : [];
  const stdin = action === 'write' ? (after as Buffer) : Buffer.concat(texts);

  const digests = [before, after].map((version) => (version ? digestOf(version) : 'any')).join(':');
  const textLengths = texts.map(({ length }) => length).join(' ');
  const isHiddenFromAgent = isVisible ? '0' : '1';
  const args = [
    action,
    plan.real,
    historyKey(plan.real),
    digests,
    permissions,
    `${uid}:${gid}`,
    textLengths,
    isHiddenFromAgent,
    ...(plan.validators ?? []).map(validatorWord),
  ];
  return {
    ...permit,
    plan: { ...plan, path: '/bin/sh', args: ['-c', SCRIPT, 'sudo39-edit', ...args] },
    request: { ...request, stdin: stdin.length > 0 ? stdin : undefined },
  };
}

/**
 * Reads the script's last line. That is `changed BEFORE AFTER BEFORE_BYTES AFTER_BYTES VALIDATION`,
 * with two digests, or else a fault, perhaps with the name of a version kept in the file's history.
 */
function readReport(stdout: string, realPath: string): EditReport | undefined {
  const lastLine = stdout.trimEnd().split('\n').at(-1) ?? '';
  const [status, ...fields] = lastLine.split(' ');
  if (isEditFault(status)) {
    const [keptName] = fields;
    return { status, keptAt: keptName && join(historyOf(realPath), keptName) };
  }
  if (status !== 'changed') return undefined;

  const [before, after, beforeBytes, afterBytes, validation] = fields;
  const sizes = { beforeBytes: Number(beforeBytes), afterBytes: Number(afterBytes) };
  return { status, before, after, ...sizes, validation: validation as Validation };
}

/** Carries out a permitted edit. `launch` is what runs a command as root. */
export async function editByScript(
  permit: Permit,
  observer: Observer,
  launch: (permit: Permit, observer: Observer) => Promise<Outcome>,
): Promise<Outcome> {
  const prepared = permit.edit as PreparedEdit;
  if (prepared.fault) return { status: 'exited', edit: { status: prepared.fault } };

  // The script's stdout is its report to us, of which only the end matters.
  let stdout = '';
  const outcome = await launch(scriptPermit(permit, prepared), {
    onStart: observer.onStart,
    onOutput(stream, chunk) {
      if (stream === 'stderr') return observer.onOutput(stream, chunk);
      stdout = (stdout + chunk).slice(-1000);
      return undefined;
    },
  });
  return { ...outcome, edit: readReport(stdout, permit.plan.real) };
}
