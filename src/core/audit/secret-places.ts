// Where programs take a password without calling it one.

interface Habit {
  program: RegExp;
  /** An option whose value is the secret, in the same word or the next. */
  option?: RegExp;
  /** The next word is never its value. */
  isJoined?: boolean;
  /** After such a word, the last word is the secret. */
  last?: RegExp;
}

const HABITS: Habit[] = [
  { program: /^(mysql|mariadb)[\w-]*$|^7z[ar]?$/, option: /^-p/, isJoined: true },
  { program: /^l?(user|group)(add|mod)$/, option: /^-[mMNrUalof]{0,9}p/ },
  { program: /^(sshpass|mongo[a-z]*|login)$/, option: /^-p/ },
  { program: /^(redis|valkey)-(cli|benchmark)$/, option: /^-a|^(auth|requirepass|masterauth)$/i },
  { program: /^curl$/, option: /^-[fsSLkviIO]{0,9}[uU]|^--(user|proxy-user|oauth2-bearer)(=|$)/ },
  { program: /^openssl$/, option: /^-[kK]$/, last: /^passwd$/ },
  { program: /^keytool$/, option: /^-(src|dest)?(store|key)pass$/ },
  { program: /^ssh-keygen$/, option: /^-[NP]/ },
  { program: /^ldap[a-z]+$/, option: /^-x?w/ },
  { program: /^[ls]d?appasswd$|^slappasswd$/, option: /^-[as]/ },
  { program: /^(ipmitool|mosquitto_[ps]ub|sqlcmd|zip|unzip)$/, option: /^-P/ },
  {
    program: /^(smbclient|rpcclient|net|samba-tool)$/,
    option: /^(-U|--user=)?[^%]{1,200}%(?=.)/,
    isJoined: true,
  },
  { program: /^chpasswd$/, option: /^[^:]{1,200}:/, isJoined: true },
  { program: /^(htpasswd|mosquitto_passwd)$/, last: /^-[a-zA-Z0-9]{0,9}b/ },
  { program: /^rabbitmqctl$/, last: /^(add_user|change_password)$/ },
  { program: /^dscl$/, last: /^-?passwd$/ },
  { program: /^(wpa_passphrase|mkpasswd)$/, last: /^/ },
];

/** For each word that holds a secret, how many characters come before it. Any word may be the program, as after `docker exec`. */
export function secretPlaces(words: readonly string[]): Map<number, number> {
  const names = words.map((word) => word.slice(word.lastIndexOf('/') + 1));
  const places = new Map<number, number>();
  for (const { program, option, isJoined, last } of HABITS) {
    const start = names.findIndex((name) => program.test(name));
    if (start < 0) continue;
    for (let index = start + 1; index < words.length; index++) {
      const word = words[index] as string;
      if (last?.test(word)) places.set(words.length - 1, 0);
      const found = option?.exec(word)?.[0];
      if (found && found !== word) places.set(index, found.length);
      else if (found && !isJoined) places.set(index + 1, 0);
    }
  }
  return places;
}
