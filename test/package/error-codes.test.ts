import { expect, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { filesUnder } from './compiler.js';
import { CHECKOUT } from './entry-points.js';

/** Node's own, which the source only reads. */
const FOREIGN =
  /^ERR_(MODULE_NOT_FOUND|REQUIRE_ESM|UNKNOWN_FILE_EXTENSION|UNSUPPORTED_(DIR_IMPORT|TYPESCRIPT_SYNTAX)|PARSE_ARGS_\w+)$/;

test('the page of errors gives a cause and a remedy for each code in the source, and has no other', () => {
  const inSource = filesUnder('src', '.ts').flatMap(
    (file) => readFileSync(file, 'utf8').match(/(?<=')ERR_[A-Z_]+(?=')/g) ?? [],
  );
  const page = readFileSync(join(CHECKOUT, 'docs/reference/errors.md'), 'utf8');
  const listed = page.match(/(?<=^\| `)ERR_\w+(?=` +\| \S.*\| \S.*\|$)/gm) ?? [];

  expect([...listed].sort()).toEqual([...new Set(inSource)].filter((code) => !FOREIGN.test(code)).sort());
});
