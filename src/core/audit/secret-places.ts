// Many programs take a password in an argument that does not say so, such as `mysql -pSECRET`.
// This file knows those places, so that mask.ts can hide them in audit records.

/** Where one family of programs takes its secret. */
interface SecretSyntax {
  /** Matches the program's name, without its directory. */
  program: RegExp;
  /** Matches what comes before the secret, which is the rest of that word or else the next word. */
  option?: RegExp;
  /** The secret is always in the same word as the option, never in the next. */
  isJoined?: boolean;
  /** If any argument matches this, the command's last word is the secret. */
  last?: RegExp;
}

// Letters in brackets before an option, as in /^-[fsSL]{0,9}u/, are flags that may be run together
// with it: `curl -fsSu user:password`.
const SYNTAXES: SecretSyntax[] = [
  { program: /^(mysql|mariadb)[\w-]*$|^7z[ar]?$/, option: /^-p/, isJoined: true },
  { program: /^l?(user|group)(add|mod)$/, option: /^-[mMNrUalof]{0,9}p/ },
  { program: /^(sshpass|mongo[a-z]*|login)$/, option: /^-p/ },
  { program: /^(redis|valkey)-(cli|benchmark)$/, option: /^-a|^(auth|requirepass|masterauth)$/i },
  { program: /^curl$/, option: /^-[fsSLkviIO]{0,9}[uU]|^--(user|proxy-user|oauth2-bearer)(=|$)/ },
  { program: /^openssl$/, option: /^-[kK]$/, last: /^passwd$/ },
  { program: /^keytool$/, option: /^-(src|dest)?(store|key)pass$/ },
  { program: /^ssh-keygen$/, option: /^-[NP]/ },
  { program: /^ldap[a-z]+$/, option: /^-x?w/ },
  { program: /^(ldap|slap)passwd$/, option: /^-[as]/ },
  { program: /^(ipmitool|mosquitto_[ps]ub|sqlcmd|zip|unzip)$/, option: /^-P/ },
  // USER%PASSWORD
  {
    program: /^(smbclient|rpcclient|net|samba-tool)$/,
    option: /^(-U|--user=)?[^%]{1,200}%(?=.)/,
    isJoined: true,
  },
  // USER:PASSWORD
  { program: /^chpasswd$/, option: /^[^:]{1,200}:/, isJoined: true },
  { program: /^(htpasswd|mosquitto_passwd)$/, last: /^-[a-zA-Z0-9]{0,9}b/ },
  { program: /^rabbitmqctl$/, last: /^(add_user|change_password)$/ },
  { program: /^dscl$/, last: /^-?passwd$/ },
  { program: /^(wpa_passphrase|mkpasswd)$/, last: /^/ },
];

/**
 * Finds the secrets in a command's words. Returns a map from the index of each word that holds one
 * to the number of characters before the secret. The program may be any of the words, since another
 * program may start it, as `docker exec` does.
 */
export function secretPlaces(words: readonly string[]): Map<number, number> {
  const baseNames = words.map((word) => word.slice(word.lastIndexOf('/') + 1));
  const places = new Map<number, number>();
  for (const { program, option, isJoined, last } of SYNTAXES) {
    const programIndex = baseNames.findIndex((name) => program.test(name));
    if (programIndex < 0) continue;

    for (let index = programIndex + 1; index < words.length; index++) {
      const word = words[index] as string;
      if (last?.test(word)) places.set(words.length - 1, 0);

      const prefix = option?.exec(word)?.[0];
      if (!prefix) continue;
      if (prefix !== word) places.set(index, prefix.length);
      else if (!isJoined) places.set(index + 1, 0);
    }
  }
  return places;
}
