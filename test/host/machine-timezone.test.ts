import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** For each `TZ`: the zone that a store keeps and the time of a noon in July by the store and by `cron`, or the error. */
const PROGRAM = `
  import { defineOperation } from 'umbra-jobs';
  import { cron } from 'umbra-jobs/cron';
  import { JobStore } from 'umbra-jobs/sqlite';
  const [store, noon, answers] = [new JobStore({ file: ':memory:' }), '0 0 12 1 7 * 2999', []];
  const operation = defineOperation({ id: 'a', run() {} });
  const clock = (date) => date.toISOString().slice(11, 16);
  for (const setting of JSON.parse(process.argv[1])) {
    process.env.TZ = setting;
    const list = async () => (await store.schedules()).map((s) => [s.timezone, clock(s.next), clock(cron(noon).next(new Date()))].join(' '))[0];
    answers.push(await store.setSchedule('s', operation, 0, { cron: noon }).then(list, (error) => error.message));
  }
  await store.close();
  console.log(JSON.stringify(answers));`;

let folder: string;
beforeAll(() => void (folder = mkdtempSync(join(tmpdir(), 'umbra-zones-'))));
afterAll(() => rmSync(folder, { recursive: true }));

(process.platform === 'win32' ? test.skip : test)(
  'each form of TZ gives its zone, or an error that names TZ',
  () => {
    mkdirSync(join(folder, 'zoneinfo/Europe'), { recursive: true });
    writeFileSync(join(folder, 'zoneinfo/Europe/Berlin'), '');
    symlinkSync(join(folder, 'zoneinfo/Europe/Berlin'), join(folder, 'link'));
    writeFileSync(join(folder, 'copy'), 'TZif2\nJST-9\n');
    const expected = {
      '': 'UTC 12:00 12:00',
      'Europe/Berlin': 'Europe/Berlin 10:00 10:00',
      ':/usr/share/zoneinfo/Europe/Berlin': 'Europe/Berlin 10:00 10:00',
      [`:${folder}/link`]: 'Europe/Berlin 10:00 10:00',
      [`:${folder}/copy`]: 'Etc/GMT-9 03:00 03:00',
      'GMT+2': 'Etc/GMT+2 14:00 14:00',
      'IST-5:30': '+05:30 06:30 06:30',
      BST: 'UTC 12:00 12:00',
      'CET-1CEST,M3.5.0,M10.5.0/3': expect.stringContaining('TZ'),
    };
    const options = ['--input-type=module', '-e', PROGRAM, JSON.stringify(Object.keys(expected))];
    const output = execFileSync(process.execPath, options, { encoding: 'utf8', stdio: 'pipe' });
    expect(JSON.parse(output)).toEqual(Object.values(expected));
  },
  60_000,
);
