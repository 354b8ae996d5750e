import { expect, test } from '@jest/globals';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { CHECKOUT, ENTRY_POINTS } from '../package/entry-points.js';

const read = (path: string) => readFileSync(join(CHECKOUT, path), 'utf8');
const withoutCode = (markdown: string) => markdown.replace(/^```[^]*?^```/gm, '');

/** The anchors that GitHub gives to a page's headings. */
function anchorsOf(page: string): string[] {
  const headings = withoutCode(read(page)).match(/(?<=^#+ ).*/gm) ?? [];
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function brokenLinks(page: string, markdown = read(page)): string[] {
  const links = withoutCode(markdown).match(/(?<=\]\()(?!https?:)[^)]+/g) ?? [];
  return links.filter((link) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(CHECKOUT, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
}

const pages = readdirSync(join(CHECKOUT, 'docs'), { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);

test.each(['README.md', ...pages])('each link in %s leads to a file, and to a heading if it names one', (page) => {
  expect(brokenLinks(page)).toEqual([]);
});

test('the check of links finds a missing file and a missing heading', () => {
  const markdown = '[a](docs/none.md) [b](docs/reference/jobs.md#none) [c](#none) [d](docs/reference/jobs.md#states)';
  expect(brokenLinks('README.md', markdown)).toEqual(['docs/none.md', 'docs/reference/jobs.md#none', '#none']);
});

test('each sample in the recipes is the text of an example that its section links to', () => {
  const sections = read('docs/recipes.md').split(/^## /m).slice(1);

  expect(sections).not.toHaveLength(0);
  for (const section of sections) {
    const examples = section.match(/(?<=\]\(\.\.\/)examples\/[^)]+\.ts/g) ?? [];
    expect(examples.map(read)).toContain(/^```ts\n([^]*?)^```/m.exec(section)?.[1]);
  }
});

test('the API reference covers every entry point', () => {
  const { entryPoints } = JSON.parse(read('typedoc.json'));
  expect(entryPoints.map((path: string) => join(CHECKOUT, path)).sort()).toEqual(
    ENTRY_POINTS.map(({ source }) => source).sort(),
  );
});
