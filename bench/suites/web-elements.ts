// What the web elements add to the time of jobs that fail, in Chromium.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import type { Comparison, Measure } from '../harness/comparison.js';

const PAGE = `
  import { Job, JobManager, ProgressModel } from 'umbra-jobs';
  import 'umbra-jobs/web';

  const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));

  async function run(size, tags) {
    const manager = new JobManager({ onError() {} });
    const model = tags.length > 0 ? new ProgressModel(manager) : undefined;
    const elements = tags.map((tag) => Object.assign(document.createElement(tag), { source: model }));
    document.body.replaceChildren(...elements);
    await frame();
    await frame();
    const start = performance.now();
    for (let n = 0; n < size; n++) {
      Job.create('Upload ' + n, () => { throw new Error('No route to host'); }, { manager }).schedule();
    }
    await manager.join();
    const time = performance.now() - start;
    model?.dispose();
    return time;
  }

  // The first runs of a page compile its code.
  window.measure = async (size, tags) => {
    const times = [];
    for (let round = 0; round < 12; round++) times.push(await run(size, tags));
    return times.slice(3).sort((a, b) => a - b)[4];
  };`;

const { CHROMIUM_PATH, PATH = '' } = process.env;
const executablePath =
  CHROMIUM_PATH ||
  ['chromium', 'chromium-browser', 'google-chrome']
    .flatMap((command) => PATH.split(delimiter).map((folder) => join(folder, command)))
    .find((path) => existsSync(path));

const withElements =
  (executablePath: string, ...tags: string[]): Measure =>
  async (size) => {
    const stdin = { contents: PAGE, resolveDir: process.cwd() };
    const { outputFiles } = await build({ stdin, bundle: true, write: false, tsconfigRaw: {} });
    const browser = await chromium.launch({ executablePath });
    try {
      const page = await browser.newPage();
      await page.addScriptTag({ content: outputFiles[0]!.text });
      return await page.evaluate<number>(`measure(${size}, ${JSON.stringify(tags)})`);
    } finally {
      await browser.close();
    }
  };

/** Empty where there is no Chromium. */
export const inChromium: Comparison[] = executablePath
  ? [
      {
        title: 'The web elements beside 2,000 jobs that fail at once',
        size: 2000,
        rounds: 3,
        contenders: {
          'no view': withElements(executablePath),
          'web elements': withElements(
            executablePath,
            'job-progress',
            'job-activity',
            'job-dialog',
            'job-notifications',
          ),
        },
        targets: [{ of: 'web elements', over: 'no view', atMost: 1.5 }],
      },
    ]
  : [];
