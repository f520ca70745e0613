import { paths } from '../../core/host/paths.ts';
import { usualName } from '../../core/policy/identity.ts';

// What well-known programs can do as root if the agent chooses their arguments. The warnings about
// wide rules go by these lists. A program that is missing from them may be just as powerful.

/** Each power, as a phrase that can follow a program's name, with the programs that have it. */
const POWERS: Record<string, string> = {
  'runs code':
    'sh ash bash dash zsh ksh mksh csh tcsh fish nu python pypy perl ruby irb node nodejs deno bun php lua luajit tclsh wish expect guile java rscript busybox toybox gdb sqlite psql mysql mariadb cmd powershell pwsh wscript cscript mshta rundll regsvr wsl osascript',
  'runs another program':
    'coreutils env xargs nice ionice nohup timeout time stdbuf setsid flock watch chroot nsenter unshare su runuser setpriv script systemd-run run strace ltrace taskset tmux screen sudo doas pkexec gsudo find tar zip sed awk gawk mawk nawk sort git make ssh scp rsync ip tcpdump forfiles service busctl dbus-send gdbus ansible ansible-playbook kubectl helm machinectl virsh lxc start-stop-daemon runas wmic conhost',
  'is an editor or pager, which opens any file and starts a shell':
    'vi vim view nvim ex nano emacs ed less more man',
  'installs or schedules code':
    'systemctl apt apt-get aptitude dpkg dnf yum rpm zypper apk pacman snap pip npm gem crontab at sysctl modprobe insmod docker podman launchctl installer sc schtasks reg msiexec regedit dism winget choco pnputil bcdedit',
  'loads a configuration that can run code':
    'nginx apache apachectl httpd sshd certbot logrotate openvpn dnsmasq nft wg-quick netsh defaults',
  'writes any file':
    'tee dd cp mv ln install truncate unzip curl wget openssl ss journalctl robocopy xcopy certutil bitsadmin',
  'erases or mounts any disk': 'diskutil diskpart',
  'redirects any network traffic, and reads any file as its rules': 'pfctl',
  'changes permissions or accounts':
    'chmod chown chgrp setfacl setcap useradd adduser usermod gpasswd passwd chpasswd visudo mount net icacls cacls takeown dscl',
  'reads or deletes any file':
    'cat tac head tail grep egrep zgrep zcat base64 base32 od xxd hexdump strings cut diff date dmesg rm shred',
};

/** Whatever their arguments, these programs show nothing secret and change nothing. */
const HARMLESS =
  'id whoami true false echo printf pwd sleep uname uptime df free ls stat nproc arch tty groups'.split(
    ' ',
  );

/** Options that give a program its power, even when the rest of a rule is narrow. */
const RISKY_OPTIONS: Record<string, string> = {
  find: '-exec -execdir -ok -okdir -delete -fprint -fprint0 -fprintf -fls',
  grep: '-f --file',
  journalctl: '--cursor-file --vacuum-size --vacuum-time --vacuum-files',
  ss: '-K --kill -D --diag',
  dmesg: '-F --file',
  nginx: '-c -g -p',
  tar: '--to-command --checkpoint-action -I --use-compress-program',
  apt: '-o --option -c --config-file',
  'apt-get': '-o --option -c --config-file',
};

/** What the program can do if its arguments are free, such as "writes any file". */
export function powerOf(program: string): string | undefined {
  const name = usualName(program);
  // python3.11, vim.basic and rundll32 go by their first word.
  const names = [name, name.replace(/-?[\d.].*$/, '')];
  return Object.keys(POWERS).find((power) =>
    POWERS[power]?.split(' ').some((listed) => names.includes(listed)),
  );
}

export function runsCode(program: string): boolean {
  return powerOf(program) === 'runs code';
}

export function isHarmless(program: string): boolean {
  return HARMLESS.includes(paths.programName(program));
}

export function riskyOptions(program: string): string[] {
  const name = usualName(program);
  // A plain look-up would find something for a program named `constructor`.
  const options = Object.hasOwn(RISKY_OPTIONS, name) ? RISKY_OPTIONS[name] : undefined;
  return options?.split(' ') ?? [];
}
