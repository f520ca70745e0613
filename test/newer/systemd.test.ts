// What is predicted of units and accounts must hold for the newest systemd and shadow tools too.
import '../systemd/account-numbers.test.ts';
import '../systemd/effects-units.test.ts';
import '../systemd/unit-settings.test.ts';
import '../systemd/unit-verbs.test.ts';
