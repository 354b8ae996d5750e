import { describe, expect, test } from '@jest/globals';
import { Job, KeyRule, MultiRule } from 'umbra-jobs';
import { A, AB, B, C, gate, MODES, settle, setUp } from './harness.js';

describe.each(MODES)('passing, going by $mode', ({ trackContext, as }) => {
  describe.each([1, 4])('at concurrency %i', (concurrency) => {
    test('a child passes a job that its parent blocks, whatever their priorities', async () => {
      const { manager, log, note, schedule } = setUp({ trackContext, concurrency });
      schedule('parent', { rule: A }, (m) => {
        schedule('blocked', { rule: AB, priority: Job.INTERACTIVE });
        return manager.submit(note('child'), { rule: B, ...as(m) });
      });
      await settle();
      expect(log).toEqual(['child', 'blocked']);
    });

    test('a grandchild passes jobs that are blocked through others', async () => {
      const { manager, log, note, schedule } = setUp({ trackContext, concurrency });
      schedule('parent', { rule: A }, (m) => {
        schedule('blocked', { rule: AB });
        schedule('behind it', { rule: MultiRule.combine(B, C) });
        return manager.submit((inner) => manager.submit(note('grandchild'), { rule: C, ...as(inner) }), as(m));
      });
      await settle();
      expect(log).toEqual(['grandchild', 'blocked', 'behind it']);
    });

    test('a scope passes too', async () => {
      const { manager, log, note, schedule } = setUp({ trackContext, concurrency });
      schedule('parent', { rule: A }, (m) => {
        schedule('blocked', { rule: AB });
        return manager.submit((inner) => manager.withRule(B, note('scope'), as(inner)), as(m));
      });
      await settle();
      expect(log).toEqual(['scope', 'blocked']);
    });

    test('a child does not pass a job that its parent does not block', async () => {
      const { manager, log, note, schedule } = setUp({ trackContext, concurrency });
      const end = gate();
      void manager.withRule(C, () => end.opened);
      schedule('parent', { rule: A }, (m) => {
        schedule('ahead', { rule: MultiRule.combine(B, C) });
        return manager.submit(note('child'), { rule: B, ...as(m) });
      });
      await settle();
      end.open();
      await settle();
      expect(log).toEqual(['ahead', 'child']);
    });

    test('a child never passes a holder', async () => {
      const { manager, log, note, until, schedule } = setUp({ trackContext, concurrency });
      const end = gate();
      void manager.withRule(B, until('holder', end));
      schedule('parent', { rule: A }, (m) => {
        schedule('blocked', { rule: AB });
        return manager.submit(note('child'), { rule: B, ...as(m) });
      });
      await settle();
      end.open();
      await settle();
      expect(log).toEqual(['holder starts', 'holder ends', 'child', 'blocked']);
    });
  });

  test('two parents whose children each stand behind a job that the other blocks both finish', async () => {
    const { manager, schedule, errors } = setUp({ trackContext, concurrency: 2 });
    const [x, y] = ['x', 'y'].map((key) => new KeyRule(key));
    const go = gate();
    const parent = (rule) => (m) => go.opened.then(() => manager.submit(() => {}, { rule, ...as(m) }));
    schedule('left', { rule: A }, parent(x));
    schedule('right', { rule: B }, parent(y));
    schedule('before x', { rule: MultiRule.combine(B, x) });
    schedule('before y', { rule: MultiRule.combine(A, y) });
    await settle();
    go.open();
    await settle();
    expect(manager.find()).toEqual([]);
    expect(errors).toEqual([]);
  });
});
