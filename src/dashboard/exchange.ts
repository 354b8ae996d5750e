// A request and its reply, whichever kind of server they pass through.
import type { FrameStream } from './frame-stream.js';

export interface Question {
  /** For `authorize`. */
  readonly request: unknown;
  readonly method: string;
  readonly parameters: URLSearchParams;
  readonly header: (name: string) => string | undefined;
  /** It never rejects. */
  hasBody(): Promise<boolean>;
}

export interface Reply {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string | FrameStream;
}

/** It never rejects. */
export type Answer = (question: Question) => Promise<Reply>;

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
];

const HEADERS = {
  'content-security-policy': POLICY.join('; '),
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  // The second keeps compressing middleware from holding a stream back, as the header after it does for nginx.
  'cache-control': 'no-store, no-transform',
  'x-accel-buffering': 'no',
};

export function reply(status: number, body: Reply['body'], type = 'text/plain', more: Reply['headers'] = {}): Reply {
  return { status, body, headers: { ...HEADERS, 'content-type': `${type}; charset=utf-8`, ...more } };
}

/** The first frame of a stream as a whole reply, for a page behind something that holds streams back. */
export async function firstFrameOf(opened: Reply): Promise<Reply> {
  const { body } = opened;
  if (typeof body === 'string') return opened;
  const text = await body.next();
  body.close();
  return { ...opened, body: text ?? '' };
}
