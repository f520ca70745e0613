import { paths } from '../../core/host/paths.ts';
import { type Form, formText } from '../../core/policy/form.ts';
import { mismatchOf, type Pattern } from '../../core/policy/pattern.ts';
import type { EditRule, Policy, Preset, Rule, RuleSet } from '../../core/policy/policy.ts';
import { quoteIfNeeded } from '../../core/text.ts';
import { isUnknown, whyFullRoot } from '../../ui/policy/full-root.ts';
import { mangledPaths } from '../../ui/policy/mangled-paths.ts';
import { powerOf } from '../../ui/policy/powers.ts';
import { sampleOf } from '../../ui/policy/values.ts';
import { mistakeWarning } from './mistakes.ts';
import { windowsWarnings } from './windows-warnings.ts';

const UNSAFE_WARNING = 'Unsafe mode is on, which amounts to full root: any program runs.';
const UNKNOWN = 'may amount to full root: sudo39 does not know what it can do';

export function programWarning(program: string): string | undefined {
  const [name, power] = [quoteIfNeeded(program), powerOf(program)];
  if (power) return `${name} with any arguments amounts to full root: it ${power}.`;
  return isUnknown(program) ? `${name} with any arguments ${UNKNOWN}.` : undefined;
}

function ruleWarning(rule: Rule): string | undefined {
  const { effect, label, program, pattern } = rule;
  // An otherwise rule is there to put the rest before a person, whose question carries the warning.
  if (effect === 'deny' || rule.isOtherwise) return undefined;
  const why = whyFullRoot(rule);
  if (why)
    return `The rule \`${label}\` amounts to full root${effect === 'ask' ? ' once approved' : ''}: ${why}.`;
  const isOpen = effect === 'allow' && pattern.rest === 'any' && isUnknown(program);
  return isOpen ? `The rule \`${label}\` ${UNKNOWN} with further arguments.` : undefined;
}

/** For an `allow` rule whose every command a `deny` or an `ask` rule takes first. */
function shadowWarning(rule: Rule, { denyAndAskRules }: RuleSet): string | undefined {
  const { effect, label, program, pattern } = rule;
  const rivals = denyAndAskRules.get(`name ${paths.programName(program)}`);
  if (effect !== 'allow' || !rivals) return undefined;
  const firstForms = pattern.elements.map(([form]) => form as Form);
  const known = pattern.elements.findIndex(
    (forms, index) => forms.length > 1 || forms[0]?.value || index >= pattern.least,
  );
  const words = firstForms.slice(0, known < 0 ? undefined : known).map(formText);
  const isWhole = known < 0 && pattern.rest === 'none' && !pattern.options;
  const covers = (other: Pattern) =>
    (isWhole || (other.rest === 'any' && !other.options && !pattern.options)) &&
    !mismatchOf(other, words, undefined);
  const rival = rivals.find((other) => covers(other.pattern));
  return (
    rival &&
    `The rule \`${label}\` allows nothing, since \`${rival.label}\` goes before it. Narrow or remove one of them.`
  );
}

/** A preset's rules are checked with its release, so only a value that the file sets can widen one. */
function mayBeWidened({ preset, source }: Rule, { presets, values }: RuleSet): boolean {
  const isOpen = (name: string) => values.has(name) && sampleOf(values.get(name)) === undefined;
  const offered = Object.keys((presets[preset as string] as Preset).offered).filter(isOpen);
  return offered.some((name) => JSON.stringify(source).includes(`{${name}}`));
}

export function fileWarnings(file: RuleSet): string[] {
  const warnings = file.rules.flatMap((rule) => {
    if (rule.preset !== undefined) return mayBeWidened(rule, file) ? ruleWarning(rule) : undefined;
    return [mistakeWarning(rule) ?? shadowWarning(rule, file), ruleWarning(rule)];
  });
  const others = [...file.editRules.map(editWarning), ...windowsWarnings(file)];
  return [
    ...new Set(
      [...mangledPaths(file.text), ...warnings, ...others].filter(
        (warning) => warning !== undefined,
      ),
    ),
  ];
}

export function policyWarnings({ allowUnsafe, allowedPrograms, file }: Policy): string[] {
  const ofSettings = [
    allowUnsafe ? UNSAFE_WARNING : undefined,
    ...allowedPrograms.map(programWarning),
  ];
  return [
    ...new Set(ofSettings.filter((warning) => warning !== undefined)),
    ...(file ? fileWarnings(file) : []),
  ];
}

// Where root reads code, or settings that name code to run. Not exhaustive.
const IN_ETC = `sudoers sudo.conf doas.conf polkit-1 pam.d security passwd shadow group gshadow ssh cron anacrontab systemd init.d
  rc.local profile bash zsh environment ld.so default sysconfig apt dpkg dnf yum logrotate udev modprobe.d sysctl fstab crypttab
  nginx apache2 httpd NetworkManager network netplan dhcp update-motd.d tmpfiles.d rsyslog fail2ban letsencrypt postfix docker
  grub.d kernel nsswitch.conf exports`;
const RUNS_AS_ROOT = [
  ...IN_ETC.split(/\s+/).map((name) => `/etc/${name}`),
  ...'/root/ /var/root/ /bin/ /sbin/ /lib /usr/bin/ /usr/sbin/ /usr/lib /usr/local/bin/ /usr/local/sbin/ /usr/local/lib /boot/'.split(
    ' ',
  ),
  ...'/var/spool/cron /var/lib/dpkg/ /run/systemd/ /Library/LaunchDaemons/'.split(' '),
];

export function editWarning({ effect, label, files }: EditRule): string | undefined {
  const reaches = (place: string) =>
    files.some(({ value, before }) => {
      const named = value?.directory === undefined ? before : value.directory.replace(/\/?$/, '/');
      // On a Mac, /etc and /var are links into /private.
      const covered = named.replace(/^\/private(?=\/(etc\/|var\/|$))/, '');
      return covered.startsWith(place) || (value !== undefined && place.startsWith(covered));
    });
  const place = effect === 'allow' ? RUNS_AS_ROOT.find(reaches) : undefined;
  return (
    place &&
    `The rule \`${label}\` amounts to full root: what is written in ${place} can run code as root.`
  );
}
