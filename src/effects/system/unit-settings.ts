import { readFileSync } from 'node:fs';
import { orUndefined } from '../../core/problem.ts';
import { type Unit, wordsOf } from './units.ts';

// Reads the settings in a systemd unit's files, and knows which of them can decide what the unit
// runs. unit-programs.ts uses this to judge whether the agent could change that. systemd gains
// settings with each release, so the lists here name what is known to be safe, and any other
// setting leaves the matter in doubt.

export interface Setting {
  name: string;
  /** As written, with specifiers such as %i still in it. */
  value: string;
}

/** The suffixes of the `Exec` settings that hold a command, as in `ExecStartPre`. */
export const EXEC_SUFFIXES = [
  'Condition',
  'StartPre',
  'Start',
  'StartPost',
  'Reload',
  'ReloadPost',
  'StopPre',
  'Stop',
  'StopPost',
];

/**
 * The settings that name paths, each with the property in which `systemctl show` gives those paths
 * with their specifiers expanded.
 */
export const PATH_PROPERTIES = new Map([
  ...EXEC_SUFFIXES.map((suffix) => [`Exec${suffix}`, `Exec${suffix}`] as const),
  ['ExecSearchPath', 'ExecSearchPath'],
  ['Environment', 'Environment'],
  ['EnvironmentFile', 'EnvironmentFiles'],
  ['PIDFile', 'PIDFile'],
  ['SourcePath', 'SourcePath'],
]);

/**
 * The settings whose paths `systemctl show` leaves out, so that only the unit's files have them.
 */
const WRITTEN_PATHS = /^(Standard(Input|Output|Error)|TTYPath|LoadCredential(Encrypted)?)$/;

/**
 * The settings that choose no program, and no input for one. A `*` stands for any ending. The
 * groups are: [Unit] and [Install], a service's life, its rights and sandbox, resource limits,
 * sockets, and timers and paths.
 */
const HARMLESS = `
  X-* Description Documentation Condition* Assert* Before After Wants Requires Requisite BindsTo PartOf Upholds Conflicts
  OnFailure OnSuccess OnFailureJobMode OnSuccessJobMode PropagatesReloadTo ReloadPropagatedFrom PropagatesStopTo
  StopPropagatedFrom RequiresMountsFor WantsMountsFor DefaultDependencies IgnoreOnIsolate AllowIsolate StopWhenUnneeded
  RefuseManualStart RefuseManualStop CollectMode FailureAction SuccessAction JobTimeout* JobRunningTimeoutSec StartLimit*
  Alias Also WantedBy RequiredBy UpheldBy DefaultInstance

  Type ExitType RemainAfterExit GuessMainPID BusName Restart* Timeout* RuntimeMaxSec WatchdogSec WatchdogSignal
  SuccessExitStatus PermissionsStartOnly NonBlocking NotifyAccess Sockets FileDescriptorStore* OOMPolicy ReloadSignal
  KillMode KillSignal FinalKillSignal SendSIGHUP SendSIGKILL

  User Group DynamicUser SupplementaryGroups PAMName UMask KeyringMode RemoveIPC IgnoreSIGPIPE UnsetEnvironment
  ImportCredential CapabilityBoundingSet AmbientCapabilities NoNewPrivileges SecureBits AppArmorProfile SELinuxContext
  RuntimeDirectory* StateDirectory* CacheDirectory* LogsDirectory* ConfigurationDirectory*
  ReadWritePaths ReadOnlyPaths InaccessiblePaths ReadWriteDirectories ReadOnlyDirectories InaccessibleDirectories
  ExecPaths NoExecPaths Protect* Private* Restrict* SystemCall* ProcSubset LockPersonality MountFlags
  Syslog* LogLevelMax LogExtraFields LogRateLimit* Utmp* TTYReset TTYVHangup TTYVTDisallocate

  Limit* Nice OOMScoreAdjust CPU* IO* BlockIO* Memory* Tasks* ManagedOOM* Slice Delegate DelegateSubgroup
  DeviceAllow DevicePolicy IPAccounting IPAddressAllow IPAddressDeny

  ListenStream ListenDatagram ListenSequentialPacket ListenFIFO ListenNetlink SocketUser SocketGroup SocketMode
  DirectoryMode Service Backlog BindIPv6Only FreeBind ReusePort KeepAlive NoDelay ReceiveBuffer SendBuffer
  PassCredentials PassSecurity RemoveOnStop FileDescriptorName MaxConnections* TriggerLimit* Symlinks XAttr*

  Unit OnActiveSec OnBootSec OnStartupSec OnUnitActiveSec OnUnitInactiveSec OnCalendar AccuracySec RandomizedDelaySec
  FixedRandomDelay Persistent WakeSystem RemainAfterElapse
  PathExists PathExistsGlob PathChanged PathModified DirectoryNotEmpty MakeDirectory`;
const HARMLESS_NAME = new RegExp(
  `^(${HARMLESS.trim().replaceAll('*', '.*').split(/\s+/).join('|')})$`,
);

function isHarmless({ name, value }: Setting): boolean {
  // With Accept=yes a socket starts instances of a template, which systemd does not list among the
  // units that it triggers.
  if (name === 'Accept') return /^(no|false|off|0)$/i.test(value);
  return HARMLESS_NAME.test(name);
}

/**
 * Whether checking the paths in a setting tells us all that it can make the unit run. A path with a
 * specifier such as %i cannot be checked as it is written.
 */
export function isUnderstood({ name, value }: Setting): boolean {
  const hasSpecifier = value.includes('%');
  return PATH_PROPERTIES.has(name) || (WRITTEN_PATHS.test(name) && !hasSpecifier);
}

/** A backslash at the end of a line that is not itself escaped. It captures the pairs before it. */
const LINE_CONTINUATION = /(?<!\\)((?:\\\\)*)\\\n/g;

/**
 * Parses a unit file as systemd does: comments are dropped first, and then continued lines are
 * joined. Sections whose names begin with `X-` are ignored.
 */
function settingsIn(text: string): Setting[] {
  const lines = text.split(/\r\n|[\r\n]/).filter((line) => !/^\s*[#;]/.test(line));
  const joined = lines.join('\n').replace(LINE_CONTINUATION, '$1 ');

  const settings: Setting[] = [];
  let isIgnoredSection = false;
  for (const line of joined.split('\n').map((one) => one.trim())) {
    if (line.startsWith('[')) {
      isIgnoredSection = line.startsWith('[X-');
      continue;
    }
    const [, name, value = ''] = /^([^=]*?)\s*=\s*(.*)$/s.exec(line) ?? [];
    if (name !== undefined && !isIgnoredSection) settings.push({ name, value });
  }
  return settings;
}

/** The paths of a unit's main file and its drop-ins. */
export const unitFilesOf = (unit: Unit) =>
  [unit.get('FragmentPath'), ...wordsOf(unit, ['DropInPaths'])].filter(Boolean);

/**
 * Whether `systemctl show` gives this setting's paths, so that they are checked from there. A
 * setting that it leaves empty does not count: this systemd may ignore it, and a later one obey it.
 */
function isShownBySystemd(unit: Unit, { name }: Setting): boolean {
  const property = PATH_PROPERTIES.get(name);
  return property ? unit.get(property) !== '' : name === 'WorkingDirectory';
}

/**
 * The settings in a unit's files that are neither harmless nor shown by systemd. Undefined if a
 * file cannot be read. First make sure that the agent cannot change the files, since it could make
 * one a pipe, on which reading would block.
 */
export function settingsToCheck(unit: Unit): Setting[] | undefined {
  const settings = orUndefined(() =>
    unitFilesOf(unit).flatMap((path) => settingsIn(readFileSync(path, 'utf8'))),
  );
  return settings?.filter((setting) => !isHarmless(setting) && !isShownBySystemd(unit, setting));
}
