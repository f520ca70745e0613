import { afterEach, expect, test, vi } from 'vitest';
import { askerOf, identityOf } from '../../../src/core/approval/asker.ts';
import {
  matchesSnapshot,
  requestDigest,
  stateOfEdit,
  stepMatchesSnapshot,
} from '../../../src/core/approval/facts.ts';
import { earlierStepCouldLift, linkSteps, stepKey } from '../../../src/core/approval/steps.ts';
import { currentCaller } from '../../../src/core/host/caller.ts';
import { requestHeader } from '../../../src/core/protocol/messages.ts';
import { policyOf, rule } from '../../support/policy.ts';

afterEach(() => vi.unstubAllGlobals());

const ID = { command: 'id', args: [] };
const PLAN = { real: '/usr/bin/id', cwd: '/' };
const NO_PROCESS = 2 ** 30;

test("the first step's key changes with anything about a later step", () => {
  const variants = [
    {},
    { args: ['-u'] },
    { user: 'daemon' },
    { cwd: '/usr' },
    { env: { A: 'b' } },
    { timeoutSecs: 1 },
    { stdin: Buffer.from('x') },
    { stream: {} },
    { edit: { action: 'write' } },
    { edit: { action: 'write', owner: 'daemon' } },
    { step: { mayFail: true } },
  ];
  expect(
    new Set(variants.map((more) => stepKey(linkSteps([ID, { ...ID, ...more }])[0]))).size,
  ).toBe(variants.length);
});

test('a yes to no input is no yes to a stream', () => {
  expect(requestDigest(PLAN, { stream: {} })).not.toBe(requestDigest(PLAN, {}));
});

test.each([
  ['not_found', rule('ask', ['shop']), {}, true],
  ['not_found', 'unmatched = "ask"', {}, true],
  ['not_found', '', { allowedPrograms: ['shop'] }, true],
  ['not_found', '', { allowUnsafe: true }, true],
  ['not_found', '', {}, false],
  ['no_directory', '', {}, true],
  ['denied_by_rule', 'unmatched = "ask"', {}, false],
])('whether an earlier step could lift %s under %j %j: %s', (code, rules, more, expected) => {
  const denial = { problem: { code }, path: '/usr/bin/shop' };
  expect(earlierStepCouldLift(denial, { command: 'shop' }, policyOf(rules, more))).toBe(expected);
});

test.each([
  [{ ...PLAN }, {}, true],
  [{ cwd: '/' }, {}, true],
  [{ ...PLAN }, { real: '/usr/bin/rm' }, false],
  [{ ...PLAN }, { cwd: '/etc' }, false],
  [{ ...PLAN }, { doubt: 'it can be swapped' }, false],
  [{ ...PLAN, hasDoubt: true }, { doubt: 'it can be swapped' }, true],
  [undefined, {}, false],
])(
  'a step that was shown as %j and now differs by %j still has its yes: %s',
  (seen, change, expected) => {
    expect(stepMatchesSnapshot(seen, { ...PLAN, ...change }, currentCaller())).toBe(expected);
  },
);

test('an edit among steps is bound to its file only if that was shown', () => {
  const [shown, other] = [{ state: 'one' }, { state: 'two' }];
  const holds = (edit, now) => stepMatchesSnapshot({ ...PLAN, edit }, PLAN, currentCaller(), now);
  expect([
    holds(stateOfEdit(shown), shown),
    holds(stateOfEdit(shown), other),
    holds(undefined, other),
  ]).toEqual([true, false, true]);
});

test.skipIf(process.platform === 'win32')(
  'a yes is void once the agent can change a file that it could not',
  () => {
    const agent = { ...currentCaller(), uid: 12_345, gids: [] };
    const holds = (path) => matchesSnapshot({ safe: [path] }, PLAN, agent);
    expect([holds('/etc/passwd'), holds('/tmp/absent/file')]).toEqual([true, false]);
  },
);

test.skipIf(process.platform === 'win32')(
  'an asker is believed only about this process or an ancestor',
  () => {
    expect([process.pid, process.ppid].map(askerOf)).toEqual([
      expect.stringMatching(`^${process.pid} .`),
      expect.stringMatching(`^${process.ppid} .`),
    ]);
    expect([askerOf(undefined), askerOf(NO_PROCESS), identityOf(NO_PROCESS)]).toEqual(
      Array(3).fill(undefined),
    );
  },
);

test('on Windows an asker is known by its id, while it lives', () => {
  const { pid, kill } = process;
  vi.stubGlobal('process', { platform: 'win32', kill });
  expect([pid, NO_PROCESS].map(identityOf)).toEqual([`${pid}`, undefined]);
});

test('only a gate that knows of askers is told one, and a stream is always its own input', () => {
  const request = { ...ID, asker: 7, stream: { descriptor: 5 } };
  expect([requestHeader(request).asker, requestHeader(request, 99)]).toMatchObject([
    undefined,
    { asker: 7, stream: { descriptor: 0 } },
  ]);
});
