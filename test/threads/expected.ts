/** What `runAll` of shared/page.js gives. */
export const expectedIn = (isIsolated: boolean) => ({ isIsolated, passed: isIsolated ? 5 : 31, failures: [] });

export const ISOLATION = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-embedder-policy': 'require-corp',
};
