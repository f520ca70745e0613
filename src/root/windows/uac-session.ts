import { requestDigest } from '../../core/approval/facts.ts';
import { prepareEdit } from '../../core/edit/prepare.ts';
import { sha256 } from '../../core/hash.ts';
import { currentCaller } from '../../core/host/caller.ts';
import { childEnvironment } from '../../core/host/environment.ts';
import { decide } from '../../core/policy/decide.ts';
import type { Permit } from '../../core/policy/verdict.ts';
import { permit } from '../../core/policy/verdict.ts';
import { compilePolicy } from '../../core/policy-file/compile.ts';
import type { UacSession } from '../../core/windows/uac-session.ts';
import { editDigestsOf } from '../../core/windows/uac-session.ts';
import type { Authority } from '../authority.ts';

// On Windows there is no gate. A person's yes at the UAC prompt starts an elevated runner, and this
// file limits that runner to the session that the prompt was for: either one approved request, or
// whatever the policy allows without asking.

const NOT_APPROVED = {
  code: 'not_approved',
  message: 'The prompt that started this runner was not for this request.',
  hint: 'Call again.',
};

/**
 * `body` is the session, as JSON. `expectedHash` comes from the runner's command line, which
 * nothing can change after the prompt. Throws if the two do not match, or if the session has
 * expired.
 */
export function openUacSession(body: Buffer, expectedHash: string): Authority {
  if (sha256(body) !== expectedHash)
    throw new Error('the request is not the one that the prompt was for');
  const session = JSON.parse(body.toString()) as UacSession;
  if (Date.now() > session.expires) throw new Error('the prompt was answered too late');

  const caller = currentCaller();
  const { file } = session.policy;
  const policy = {
    ...session.policy,
    file: file && compilePolicy(file.path, file.text, caller, () => file.presets),
  };
  /** The digest of the one request that was approved, if the session is for one request. */
  const approvedDigest = session.only;
  let isApprovalSpent = false;

  /** Reads an edit's file, and makes the edit fail unless its diff is the one that was shown. */
  function withPreparedEdit(permitted: Permit): Permit {
    if (!permitted.request.edit) return permitted;
    const edit = prepareEdit(permitted.plan, permitted.request, caller);
    const found = editDigestsOf(edit);
    // A version that the person was not shown, as of an unreadable file, is not compared.
    const { before = found.before, after = found.after, isVisible } = session.seen ?? found;
    const isAsShown = before === found.before && after === found.after;
    const fault = isAsShown ? edit.fault : 'file_changed';
    return { ...permitted, edit: { ...edit, isVisible, fault } };
  }

  return {
    environment: childEnvironment(),
    decide: (_id, request) => ({ verdict: decide(policy, request, caller) }),
    authorize(_id, request, obstacle) {
      const verdict = obstacle ?? decide(policy, request, caller);
      if (verdict.decision === 'deny') return verdict.problem;
      if (approvedDigest === undefined && verdict.decision === 'allow')
        return withPreparedEdit(permit(request, verdict));

      if (isApprovalSpent || requestDigest(verdict.plan, request) !== approvedDigest)
        return NOT_APPROVED;
      isApprovalSpent = true;
      return withPreparedEdit(permit(request, verdict, { approvedBy: 'prompt' }));
    },
  };
}
