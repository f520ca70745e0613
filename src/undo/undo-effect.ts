import { lstatSync, readFileSync } from 'node:fs';
import { isUndo } from '../core/gate/changes.ts';
import type { GateLayout } from '../core/gate/layout.ts';
import type { Caller } from '../core/host/caller.ts';
import { LIMITS } from '../core/limits.ts';
import type { Request } from '../core/policy/request.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { orUndefined } from '../core/problem.ts';
import type { Effect, FileChange } from '../effects/effect.ts';
import { fileEffect } from '../effects/files/file-effect.ts';
import { effectOfRequest, type PreviewContext, undoOfEditsAlone } from '../effects/make-preview.ts';
import { dangersOfSettings } from '../effects/system/sysctl.ts';
import { NETWORK_UNIT, rootShellDangers, SSH_UNIT } from '../effects/system/unit-dangers.ts';
import { counted, firstNames } from '../effects/words.ts';
import { canUndo } from './can-undo.ts';
import { bytesOf, textOf } from './pinned.ts';
import { restoredAccessLines } from './restored-access.ts';
import { hasChanged, keepsFile, needsNewFile, type State } from './state.ts';
import { packageName, phrase, settingName } from './summary.ts';
import { dangersOfRestoring } from './undo-dangers.ts';
import { Blocked, planUndo, type UndoPlan } from './undo-plan.ts';

const MOST_SHOWN = 10;
const MOST_COPIES_READ = 10;
/** The account tools' own backups lag one change behind, so a diff of one would seem to remove an account that stays. */
const ACCOUNTS_BACKUP = /^\/etc\/(passwd|group|g?shadow|subuid|subgid)-$/;

function fileChangesOf({ files, steps }: UndoPlan): (FileChange & { raw: string })[] {
  let reads = 0;
  const contentOf = ({ digest, size }: State) =>
    size > LIMITS.stdinBytes || ++reads > MOST_COPIES_READ
      ? undefined
      : steps
          .map(({ directory }) => orUndefined(() => readFileSync(`${directory}/${digest}`)))
          .find(Boolean);
  const changed = [...files.planned].filter(([raw, state]) =>
    hasChanged(files.present.get(raw), state),
  );
  return changed
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .map(([raw, state]) => {
      const now = files.present.get(raw);
      const isWritten = state && !(now && keepsFile(now, state) && !needsNewFile(state, now));
      const hasDiff =
        isWritten && state.type === 'file' && now?.type === 'file' && !ACCOUNTS_BACKUP.test(raw);
      const content = hasDiff ? contentOf(state) : undefined;
      const after = state && {
        type: state.type === 'special' ? 'file' : state.type,
        isWritten,
        content,
      };
      return { raw, path: textOf(raw), before: now && lstatSync(bytesOf(raw)), after };
    });
}

const mountLine = (paths: string[]) =>
  paths.length > 0
    ? [`A container or bind mount that has ${firstNames(paths)} will not see the change.`]
    : [];

function effectOfUndo(plan: UndoPlan, account: string): Effect {
  const { steps, stops, starts, renewals, settings, packages, left } = plan;
  const files = fileChangesOf(plan);
  const pathsOf = (isKept: boolean) =>
    files.filter(({ after }) => Boolean(after) === isKept).map(({ path }) => path);
  const renewed = (wanted: string) =>
    renewals.flatMap(([verb, unit]) => (verb === wanted ? unit : []));
  const parts = [
    ['stops', 'unit', stops],
    ['puts back', 'path', pathsOf(true)],
    ['deletes', 'path', pathsOf(false)],
    ['removes', 'package', packages.map(packageName)],
    ['sets back', 'kernel setting', [...settings.keys()].map(settingName)],
    ['starts', 'unit', starts],
    ['reloads', 'unit', renewed('reload')],
    ['restarts', 'unit', renewed('restart')],
  ] as const;
  const phrases = parts.flatMap(([verb, noun, names]) => phrase(verb, noun, names));
  const listed = steps.map(({ change }) => `  ${change.runId}  ${change.command}`);
  const cutsOff =
    stops.some((unit) => SSH_UNIT.test(unit) || NETWORK_UNIT.test(unit)) ||
    packages.some((name) => / openssh-server\b/.test(name));
  const lost = files.filter(
    ({ before, after }) => before?.isFile() && before.size > 0 && (!after || after.isWritten),
  );
  const effect = fileEffect(files, {
    summary:
      phrases.length > 1
        ? `undoes ${counted(steps.length, 'change')}`
        : (phrases[0] ?? 'nothing that shows'),
    dangers: [
      ...(cutsOff ? ['it may cut off SSH or the network.'] : []),
      ...rootShellDangers(starts),
      ...dangersOfRestoring(plan.files, account),
      ...dangersOfSettings([...settings].map(([path, value]) => `${settingName(path)}=${value}`)),
    ],
    shown: [
      ...(phrases.length > 1 ? phrases.map((text) => `It ${text}.`) : []),
      ...restoredAccessLines(plan.files),
      ...mountLine(plan.keptByMounts.map(textOf)),
      ...left.slice(0, MOST_SHOWN).map((what) => `Not undone: ${what}`),
      'It undoes:',
      ...listed.slice(0, MOST_SHOWN),
      ...(listed.length > MOST_SHOWN ? [`  and ${listed.length - MOST_SHOWN} more`] : []),
    ],
    details: [
      ...listed.slice(MOST_SHOWN),
      ...left.slice(MOST_SHOWN).map((what) => `Not undone: ${what}`),
    ],
    marks: parts.flatMap(([verb, noun, names]) =>
      noun === 'path' ? [] : names.map((name) => `${verb} ${name}`),
    ),
    destroys:
      lost.length > 0 ? `the present content of ${counted(lost.length, 'file')}` : undefined,
    stays:
      packages.length > 0
        ? { undo: 'in part', what: 'removed packages are not put back' }
        : undefined,
  });
  const paths = files.map(({ path, raw, before, after }) => ({
    path,
    raw,
    isAccess: Boolean(before && after && !after.isWritten),
  }));
  return {
    ...effect,
    targets: { paths, units: [...stops, ...starts], settings: [...settings.keys()] },
  };
}

/** How root sees a user's requests: with the store, where there is one. */
export function gatePreviewContext(layout: GateLayout, caller: Caller): PreviewContext {
  return {
    account: layout.account,
    caller,
    undoOf:
      process.platform === 'linux'
        ? (effect) => canUndo(layout.changes, effect)
        : undoOfEditsAlone('on this system'),
  };
}

/** `obstacle` is why an undo would touch nothing. */
export type EffectUnderGate = Effect & { obstacle?: string };

export function effectUnderGate(
  layout: GateLayout,
  plan: Plan,
  request: Request,
  context: PreviewContext,
): EffectUnderGate {
  if (!isUndo(request)) return effectOfRequest(plan, request, context);
  try {
    return effectOfUndo(planUndo(layout, plan.args), layout.account);
  } catch (error) {
    if (!(error instanceof Blocked)) throw error;
    const obstacle = error.message;
    return {
      kind: 'looks',
      summary: `nothing: ${obstacle}. A yes only tells the agent so.`,
      obstacle,
    };
  }
}
