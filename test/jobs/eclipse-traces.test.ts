import { describe, expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { replay } from '../support/eclipse-replay.js';

describe.each([
  ['eclipse-traces.jsonl', 150],
  ['eclipse-traces-more.jsonl', 136],
])('%s', (file, count) => {
  const lines = readFileSync(new URL(`../fixtures/${file}`, import.meta.url), 'utf8')
    .trim()
    .split('\n');
  const scenarios = lines.map((line) => JSON.parse(line));

  test(`holds ${count} scenarios`, () => expect(scenarios).toHaveLength(count));

  test.each(scenarios)('scenario $id goes as it did in Eclipse', async (scenario) => {
    let index = 0;
    for await (const step of replay(scenario)) {
      expect({ index, ...step }).toEqual({ index, joined: [], ...scenario.steps[index] });
      index++;
    }
    expect(index).toBe(scenario.steps.length);
  });
});
