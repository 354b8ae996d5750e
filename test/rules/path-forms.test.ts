import { pathToFileURL } from 'node:url';
import { expect, test } from '@jest/globals';
import { PathRule } from 'umbra-jobs';

const { raw } = String;
const path = (text: string) => new PathRule(text);

test.each([
  ['file:///srv/a.txt', '/srv/a.txt'],
  ['FILE:/srv/a.txt', '/srv/a.txt'],
  ['file://localhost/srv/a', '/srv/a'],
  ['file://localhost/srv/a/../../b', '/b'],
  ['file:///srv/a%20b/%C3%A9', '/srv/a b/é'],
  ['file:///srv/%2541', '/srv/%41'],
  ['file:///srv/100%/%ff', '/srv/100%/%ff'],
  ['file:///srv/a/%2e%2E/b', '/srv/b'],
  ['file:///srv/a?v=1#top', '/srv/a'],
  [pathToFileURL('/srv/a #1?%.txt').href, '/srv/a #1?%.txt'],
  ['file:///C:/data/a', raw`C:\data\a`],
  ['file:///c%3A/../a', raw`C:\a`],
  ['file:///C|/a', raw`C:\a`],
  ['file://C:/a/../b', raw`C:\b`],
  [raw`file:C:\a`, raw`C:\a`],
  ['file://host/share/../a', raw`\\host\share\a`],
  ['file:////host/share/../a', raw`\\host\share\a`],
  ['file:', '/'],
  [raw`\\?\C:\data\a`, raw`C:\data\a`],
  [raw`\\.\C:\data\..\..\a`, raw`C:\a`],
  [raw`\??\C:\a`, raw`C:\a`],
  ['//?/C:/a', raw`C:\a`],
  [raw`\\?\UNC\host\share\a`, raw`\\host\share\a`],
  [raw`\\.\unc\host\share\..\a`, '//host/share/a'],
  [raw`\\?\Volume{1}\a`, raw`\\.\Volume{1}\a`],
  [raw`C:\..\..\a`, raw`C:\a`],
  ['/c:/../a', raw`C:\a`],
  [raw`\\host\share\a\..\..\..\b`, raw`\\host\share\b`],
  ['//srv/a/../b', '/srv/b'],
  ['a/c:/../b', 'a/b'],
])('%s is %s', (a, b) => {
  expect([path(a).contains(path(b)), path(b).contains(path(a))]).toEqual([true, true]);
});

test.each([
  [raw`C:\..`, raw`D:\a`],
  [raw`C:\..\a`, raw`D:\..\a`],
  [raw`\\host\share\..`, raw`\\host\other`],
  ['file://host/a', '/a'],
  ['file://localhost2/a', '/a'],
  ['/srv/a%20b', '/srv/a b'],
  ['/srv/a#1', '/srv/a#2'],
  ['file:7', '7'],
  [raw`\\?\UNCLE\a`, raw`\\LE\a`],
])('%s does not conflict with %s', (a, b) => {
  expect(path(a).isConflicting(path(b))).toBe(false);
});
