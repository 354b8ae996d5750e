// What a Cluster and a JobStore both promise when several processes use one key.
import { expect, test } from '@jest/globals';
import { spawn } from 'node:child_process';
import { on, once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { defineOperation } from 'umbra-jobs';
import { CHILD_TIMEOUT } from '../support/child.js';
import { gate, nextTurn } from '../support/jobs.js';
import { EDITS } from './fixtures/racing-editor.js';
import type { Open } from './gated-queue.js';

const EDITOR = new URL('./fixtures/racing-editor.js', import.meta.url);
const EDITORS = [0, 1, 2];

/** `sourceOfOpen` is as for `testCrashes`, but the queue must be one that several processes can have open at once. */
export function testRaces(open: Open, sourceOfOpen: () => string) {
  function startEditor(editor: number) {
    const source = `import { edit } from '${EDITOR}'; ${sourceOfOpen()}; await edit(open, ${editor});`;
    const child = spawn(process.execPath, ['--input-type=module', '--eval', source], {
      cwd: fileURLToPath(new URL('../..', import.meta.url)),
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
      timeout: CHILD_TIMEOUT / 2,
    });
    const messages = on(child, 'message', { close: ['exit'] });
    const hear = async () => (await messages.next()).value?.[0];
    return { hear, goOn: () => (child.send('go'), hear()), kill: () => child.kill('SIGKILL') };
  }

  test('processes that race on a replace key get one run at a time, the last input last, and a result for each call', async () => {
    const allSaved = gate();
    const runs: { editor: number; n: number }[] = [];
    let [running, mostRunning] = [0, 0];
    const index = defineOperation({
      id: 'index',
      async run(input: any, { signal }) {
        runs.push(input);
        mostRunning = Math.max(mostRunning, ++running);
        // Some runs end by themselves, so that calls also meet a job that is just ending.
        if (input.n % 3 === 0 && !signal.aborted) await Promise.race([once(signal, 'abort'), allSaved.promise]);
        await nextTurn();
        running--;
        return input;
      },
    });
    const { queue, causes } = open({ operations: [index] });
    await queue.serve({ concurrency: 4 });

    const editors = EDITORS.map(startEditor);
    try {
      expect(await Promise.all(editors.map(({ hear }) => hear()))).toEqual(EDITORS.map(() => 'ready'));
      expect(await Promise.all(editors.map(({ goOn }) => goOn()))).toEqual(EDITORS.map(() => 'raced'));
      // In turn, since only then is it known which call was the last.
      for (const { goOn } of editors) expect(await goOn()).toBe('saved');
      allSaved.open();
      const values = await Promise.all(editors.map(({ hear }) => hear()));

      const last = { editor: EDITORS.at(-1), n: EDITS };
      expect([mostRunning, runs.at(-1), causes()]).toEqual([1, last, []]);
      for (const editor of EDITORS) {
        const ran = runs.filter((run) => run.editor === editor).map(({ n }) => n);
        expect(ran).toEqual([...new Set(ran)].sort((a, b) => a - b));
        expect([values[editor].length, values[editor].at(-1)]).toEqual([EDITS + 1, last]);
        values[editor].forEach((value, n: number) => {
          expect(runs).toContainEqual(value);
          if (value.editor === editor) expect(value.n).toBeGreaterThanOrEqual(n);
        });
      }
      expect(await queue.stats()).toMatchObject({ waiting: 0, sleeping: 0, running: 0, failed: 0, canceled: 0 });
    } finally {
      for (const { kill } of editors) kill();
    }
  });
}
