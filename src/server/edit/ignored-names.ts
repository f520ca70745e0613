// Directories whose readers pass over some names without a word.

const READERS: [directory: RegExp, ignored: RegExp, rule: string][] = [
  [/^(\/private|\/usr\/local)?\/etc\/sudoers\.d$/, /\.|~$/, 'sudo ignores a name that has a dot or ends in ~'],
  [
    /^\/etc\/(cron\.(d|hourly|daily|weekly|monthly|yearly)|update-motd\.d|network\/if-[a-z-]+\.d|kernel\/(pre|post)(inst|rm)\.d)$/,
    /[^\w-]/,
    'On Debian and Ubuntu, cron and run-parts ignore a name with a dot, or anything but letters, digits, _ and -',
  ],
  [
    /^\/etc\/(sysctl|modprobe|modules-load|tmpfiles|sysusers)\.d$/,
    /(?<!\.conf)$/,
    'Only names that end in .conf are read',
  ],
  [/^\/etc\/systemd\/.+\.d$/, /(?<!\.conf)$/, 'systemd reads only names that end in .conf'],
  [/^\/etc\/apt\/sources\.list\.d$/, /(?<!\.list|\.sources)$/, 'apt reads only names that end in .list or .sources'],
];

/** A note for the agent, if a file of this name will have no effect. */
export function whyIgnored(real: string): string | undefined {
  const at = real.lastIndexOf('/');
  const [directory, name] = [real.slice(0, at), real.slice(at + 1)];
  const rule = READERS.find(([place, ignored]) => place.test(directory) && ignored.test(name))?.[2];
  return rule && `${rule} in this directory. If the file is meant to count, undo this edit and use another name.`;
}
