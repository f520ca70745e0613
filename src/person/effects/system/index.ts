import type { Family } from '../command.ts';
import { accountDangers } from './account-facts.ts';
import { adduserOrJoin, gpasswd, groupdel, passwd, userdel, usermod } from './accounts.ts';
import { asRoot } from './common.ts';
import { groupadd, useradd } from './new-accounts.ts';
import { sysctl, sysctlDangers } from './sysctl.ts';
import { service, systemctl, unitDangers } from './systemctl.ts';

const sharing = (dangersOf: Parameters<typeof asRoot>[1], family: Family): Family =>
  Object.fromEntries(Object.entries(family).map(([name, predict]) => [name, asRoot(predict, dangersOf)]));

export const SYSTEM: Family = {
  ...sharing(unitDangers, { systemctl, service }),
  ...sharing(accountDangers, {
    useradd,
    adduser: adduserOrJoin,
    usermod,
    userdel,
    gpasswd,
    passwd,
    groupadd,
    groupdel,
  }),
  ...sharing(sysctlDangers, { sysctl }),
};
