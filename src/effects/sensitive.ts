import { APPROVE_COMMAND, OWN_DIRECTORIES } from '../core/gate/layout.ts';

// The few paths that make a command dangerous by themselves: keys, password files, the files that
// grant rights, and the system's main directories. Predictors and undo test paths here, always with
// their links resolved.

const SUDO39_PATHS = [...OWN_DIRECTORIES, APPROVE_COMMAND];
const GRANTS_ROOT = [
  '/etc/sudoers',
  '/etc/sudoers.d',
  '/etc/sudoers-rs',
  '/etc/sudo.conf',
  '/etc/doas.conf',
  '/etc/polkit-1',
];
const GRANTS_LOGIN = /^\/etc\/(passwd|group|g?shadow|pam\.d(\/.*)?)$|\/\.ssh\/authorized_keys2?$/;
const SECRETS = [
  // The system's passwords, and the keys of its services.
  /^\/etc\/(g?shadow-?|security\/opasswd|mysql\/debian\.cnf)$/,
  /^\/etc\/(ssl\/private|wireguard|NetworkManager\/system-connections)\/.*$/,
  // Private keys of SSH and GnuPG.
  /\/ssh_host_\w+_key$|\/\.ssh\/id_[^/.]*$|\/\.gnupg\/private/,
  // Key stores, and names such as key.pem, privkey1.pem and server-key.pem.
  /\.(key|p12|pfx|keytab|kdbx)$|[/_-](priv(ate)?[_-]?)?key\d*\.pem$/,
  // Passwords and tokens that programs keep in dot files.
  /\/\.(pgpass|netrc|my\.cnf|htpasswd|env|git-credentials)$|\/\.aws\/credentials$/,
];
/** Among the copies kept for undo are the password files, under names that tell nothing. */
const SAVED_COPY = /^\/var\/lib\/sudo39\/(changes|edits)\//;
/** The root directory, and its main directories such as /etc, /usr/bin and /var/lib. */
const SYSTEM_DIRECTORY =
  /^\/((usr\/)?(local\/)?(s?bin|lib(32|64|exec)?|share)|usr(\/local)?|etc|var(\/(lib|log))?|boot|dev|home|opt|root|run|srv)?$/;

/** Whether the path is the directory itself, or lies under it. */
export const isWithin = (path: string, directory: string) =>
  path.startsWith(directory) &&
  (directory === '/' || path.length === directory.length || path[directory.length] === '/');

/** Whether the path's name shows it to be a key or a password file. */
export const isSecret = (path: string) =>
  SECRETS.some((pattern) => pattern.test(path)) || SAVED_COPY.test(path);

/** Whether the path is one of the directories that the system is made of. */
export const isSystemDirectory = (path: string) => SYSTEM_DIRECTORY.test(path);

/** The danger in changing this path, if it decides who may do what. */
export function dangerOfChanging(path: string): string | undefined {
  if (SUDO39_PATHS.some((own) => isWithin(path, own))) return 'it changes sudo39 itself.';
  if (GRANTS_ROOT.some((place) => isWithin(path, place)))
    return 'it changes who may run commands as root.';
  return GRANTS_LOGIN.test(path) ? 'it changes who can log in, or with which rights.' : undefined;
}
