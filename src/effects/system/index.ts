import type { Family } from '../command.ts';
import { accountDangers, newGroupDangers } from './account-dangers.ts';
import { adduserOrJoin, gpasswd, groupdel, passwd, userdel, usermod } from './accounts.ts';
import { dangersOnly, withFallbackDangers } from './common.ts';
import { DISK_PROGRAMS, diskDangers, volumeDangers } from './disks.ts';
import { firewalldDangers, iptables, iptablesDangers, nftDangers } from './firewalls.ts';
import { ip, ipDangers, linkDangers } from './network.ts';
import { groupadd, useradd } from './new-accounts.ts';
import { power, powerDangers } from './power.ts';
import { sysctl, sysctlDangers } from './sysctl.ts';
import { service, systemctl } from './systemctl.ts';
import { ufw, ufwDangers } from './ufw.ts';
import { unitDangers } from './unit-dangers.ts';

// The programs for system administration whose effects sudo39 can predict, or whose dangers it
// knows. effect-of.ts looks a program up here by its name.

/**
 * A predictor for each program's name. `withFallbackDangers` lists programs that we predict, with
 * the function that finds warnings when a prediction fails. `dangersOnly` lists programs for which
 * we have only such warnings.
 */
export const SYSTEM: Family = {
  ...withFallbackDangers(unitDangers, { systemctl, service }),
  ...withFallbackDangers(accountDangers, {
    useradd,
    adduser: adduserOrJoin,
    usermod,
    userdel,
    gpasswd,
    passwd,
  }),
  ...withFallbackDangers(newGroupDangers, { groupadd }),
  ...withFallbackDangers(() => [], { groupdel }),
  ...dangersOnly(accountDangers, 'chpasswd addgroup groupmod groupmems'),
  ...withFallbackDangers(sysctlDangers, { sysctl }),
  ...withFallbackDangers(ufwDangers, { ufw }),
  ...withFallbackDangers(iptablesDangers, { iptables, ip6tables: iptables }),
  ...dangersOnly(nftDangers, 'nft'),
  ...dangersOnly(firewalldDangers, 'firewall-cmd'),
  ...withFallbackDangers(ipDangers, { ip }),
  ...dangersOnly(linkDangers, 'ifdown ifconfig nmcli netplan'),
  ...dangersOnly(diskDangers, DISK_PROGRAMS),
  ...dangersOnly(volumeDangers, 'lvremove vgremove lvreduce'),
  ...withFallbackDangers(powerDangers, {
    reboot: power,
    poweroff: power,
    halt: power,
    shutdown: power,
  }),
  ...dangersOnly(powerDangers, 'init telinit'),
};
