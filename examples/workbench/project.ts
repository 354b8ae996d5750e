// What the page and the worker agree on.

/** The files of each folder. */
export const PROJECT = {
  'src/core': ['cart.ts', 'prices.ts', 'stock.ts'],
  'src/ui': ['checkout.ts', 'search.ts'],
  test: ['cart.test.ts', 'prices.test.ts'],
};

export const OPEN_FILE = 'src/core/cart.ts';
export const PUBLISH = 'Publish to staging';

export type Command = 'build' | 'save' | 'export' | 'publish';

/** From the page. Progress has a port of its own, which comes with the first message. */
export type Request =
  { readonly type: 'connect' } | { readonly type: Command } | { readonly type: 'files'; readonly files: File[] };

/** From the worker. */
export type Report =
  | { readonly type: 'file'; readonly path: string; readonly state: 'stale' | 'building' | 'built' }
  | { readonly type: 'checksum'; readonly name: string; readonly checksum: string }
  | { readonly type: 'saveEnded'; readonly saved: boolean };
