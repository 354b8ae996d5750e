import { setTimeout } from 'node:timers/promises';
import { defineOperation, KeyRule } from 'umbra-jobs';

export interface Mail {
  readonly to: string;
  readonly number: number;
}

const PARTS = 10;
const PART_MS = Number(process.env.OUTBOX_PART_MS ?? 100);

const refused = new Set<string>();

/** Pretends to send a mail. The server refuses each fourth mail the first time that this process offers it. */
export const send = defineOperation({
  id: 'send',
  name: ({ to, number }: Mail) => `Mail ${number} to ${to}`,
  // Each person gets their mails in order, also when one of them has to be tried again.
  rule: ({ to }) => new KeyRule(to),
  async run({ to, number }, monitor) {
    monitor.beginTask('Sending', PARTS);
    for (let part = 0; part < PARTS; part++) {
      await setTimeout(PART_MS, undefined, { signal: monitor.signal });
      monitor.worked(1);
    }
    if (number % 4 === 0 && !refused.has(`${to}/${number}`)) {
      refused.add(`${to}/${number}`);
      throw new Error('The server is busy');
    }
  },
});
