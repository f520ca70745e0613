import { APPROVE_COMMAND, OWN_DIRECTORIES } from '../core/gate/layout.ts';

// The few places that make a command dangerous by themselves. Each takes a path with its links resolved.

const OWN = [...OWN_DIRECTORIES, APPROVE_COMMAND];
const RIGHTS = [
  '/etc/sudoers',
  '/etc/sudoers.d',
  '/etc/sudoers-rs',
  '/etc/sudo.conf',
  '/etc/doas.conf',
  '/etc/polkit-1',
];
const ACCOUNTS = /^\/etc\/(passwd|group|g?shadow|pam\.d(\/.*)?)$|\/\.ssh\/authorized_keys2?$/;
const SECRET =
  /^\/etc\/(g?shadow-?|security\/opasswd|ssl\/private\/.*|wireguard\/.*|NetworkManager\/system-connections\/.*|mysql\/debian\.cnf)$|\/ssh_host_\w+_key$|\/\.ssh\/id_[^/.]*$|\/\.gnupg\/private|(\.(key|p12|pfx|keytab|kdbx)|[/_-](priv(ate)?[_-]?)?key\d*\.pem)$|\/\.(pgpass|netrc|my\.cnf|htpasswd|env|git-credentials)$|\/\.aws\/credentials$/;
/** Among the copies kept for undo are the password files, under names that tell nothing. */
const SAVED_COPY = /^\/var\/lib\/sudo39\/(changes|edits)\//;
const SYSTEM =
  /^\/((usr\/)?(local\/)?(s?bin|lib(32|64|exec)?|share)|usr(\/local)?|etc|var(\/(lib|log))?|boot|dev|home|opt|root|run|srv)?$/;

export const isWithin = (path: string, directory: string) =>
  path.startsWith(directory) &&
  (directory === '/' || path.length === directory.length || path[directory.length] === '/');

/** A key or a password file, by its name. */
export const isSecret = (path: string) => SECRET.test(path) || SAVED_COPY.test(path);

/** One of the directories that the system is made of. */
export const isSystemDirectory = (path: string) => SYSTEM.test(path);

/** The danger in changing this path, if it decides who may do what. */
export function dangerOfChanging(path: string): string | undefined {
  if (OWN.some((own) => isWithin(path, own))) return 'it changes sudo39 itself.';
  if (RIGHTS.some((place) => isWithin(path, place)))
    return 'it changes who may run commands as root.';
  return ACCOUNTS.test(path) ? 'it changes who can log in, or with which rights.' : undefined;
}
