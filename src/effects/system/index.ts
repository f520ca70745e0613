import type { Family } from '../command.ts';
import { accountDangers, newGroupDangers } from './account-dangers.ts';
import { adduserOrJoin, gpasswd, groupdel, passwd, userdel, usermod } from './accounts.ts';
import { dangersOnly, sharing } from './common.ts';
import { DISK_PROGRAMS, diskDangers, volumeDangers } from './disks.ts';
import { firewalldDangers, iptables, iptablesDangers, nftDangers } from './firewalls.ts';
import { ip, ipDangers, linkDangers } from './network.ts';
import { groupadd, useradd } from './new-accounts.ts';
import { power, powerDangers } from './power.ts';
import { sysctl, sysctlDangers } from './sysctl.ts';
import { service, systemctl } from './systemctl.ts';
import { ufw, ufwDangers } from './ufw.ts';
import { unitDangers } from './unit-dangers.ts';

export const SYSTEM: Family = {
  ...sharing(unitDangers, { systemctl, service }),
  ...sharing(accountDangers, {
    useradd,
    adduser: adduserOrJoin,
    usermod,
    userdel,
    gpasswd,
    passwd,
  }),
  ...sharing(newGroupDangers, { groupadd }),
  ...sharing(() => [], { groupdel }),
  ...dangersOnly(accountDangers, 'chpasswd addgroup groupmod groupmems'),
  ...sharing(sysctlDangers, { sysctl }),
  ...sharing(ufwDangers, { ufw }),
  ...sharing(iptablesDangers, { iptables, ip6tables: iptables }),
  ...dangersOnly(nftDangers, 'nft'),
  ...dangersOnly(firewalldDangers, 'firewall-cmd'),
  ...sharing(ipDangers, { ip }),
  ...dangersOnly(linkDangers, 'ifdown ifconfig nmcli netplan'),
  ...dangersOnly(diskDangers, DISK_PROGRAMS),
  ...dangersOnly(volumeDangers, 'lvremove vgremove lvreduce'),
  ...sharing(powerDangers, { reboot: power, poweroff: power, halt: power, shutdown: power }),
  ...dangersOnly(powerDangers, 'init telinit'),
};
