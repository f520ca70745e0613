import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { requestDigest } from '../../src/core/approval/facts.ts';
import { prepareEdit } from '../../src/core/edit/prepare.ts';
import { sha256 } from '../../src/core/hash.ts';
import { currentCaller } from '../../src/core/host/caller.ts';
import { decide } from '../../src/core/policy/decide.ts';
import { editDigestsOf } from '../../src/core/windows/uac-session.ts';
import { openUacSession } from '../../src/root/windows/uac-session.ts';
import { file, onHost } from '../support/host.ts';
import { policyOf } from '../support/policy.ts';

/**
 * An edit of "ab" as the server saw it, and the runner's authority under a session that `bind`
 * completes.
 */
function editOf(bind) {
  const path = file('ab');
  const request = {
    command: 'sudo39_edit',
    args: [path],
    edit: { action: 'replace', oldBytes: 1 },
    stdin: Buffer.from('abc'),
  };
  const policy = policyOf(`[[allow]]\nedit = "${path}"`);
  const { plan } = decide(policy, request, currentCaller());
  const shown = {
    only: requestDigest(plan, request),
    seen: editDigestsOf(prepareEdit(plan, request, currentCaller())),
  };
  const portable = { ...policy, file: { path: 'p.toml', text: policy.file.text } };
  const body = Buffer.from(
    JSON.stringify({ expires: Date.now() + 60_000, policy: portable, ...bind(shown) }),
  );
  const authority = openUacSession(body, sha256(body));
  return { path, request, authorize: (asked = request) => authority.authorize('id', asked) };
}

onHost("an edit in the Windows runner's session", () => {
  test('is what the person was shown, once', () => {
    const { authorize, request } = editOf((shown) => shown);
    // The same bytes, split at another place, are another edit.
    expect(authorize({ ...request, edit: { action: 'replace', oldBytes: 2 } }).code).toBe(
      'not_approved',
    );
    expect(authorize().edit).toMatchObject({ after: Buffer.from('bcb'), fault: undefined });
    expect(authorize().code).toBe('not_approved');
  });

  test('is void once the file has changed', () => {
    const { authorize, path } = editOf((shown) => shown);
    writeFileSync(path, 'ax');
    expect(authorize().edit.fault).toBe('file_changed');
  });

  test('keeps the lines of a file back that the server could not read', () => {
    const { authorize } = editOf(({ only }) => ({
      only,
      seen: editDigestsOf({ isVisible: false }),
    }));
    expect(authorize().edit).toMatchObject({ isVisible: false, fault: undefined });
  });

  test("goes by the runner's own look when the runner is cached", () => {
    const { authorize, path } = editOf(() => ({}));
    writeFileSync(path, 'ax');
    expect(authorize().edit).toMatchObject({ after: Buffer.from('bcx'), isVisible: true });
  });
});
