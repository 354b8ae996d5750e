import { checkString, outOfRange } from '../host/arguments.js';

/** Browsers drop control characters and leading spaces, and read a backslash as a slash. */
const DISGUISED = /^\s|[\p{Cc}\\]/u;
/** The start of an address that is no path: a scheme, or the two slashes before a host. */
const NOT_A_PATH = /^(\/\/|[^/?#]*:)/;

/** Whether it is an http or https address, or a path on the page's own site. */
export function isSafeLink(link: unknown): link is string {
  if (typeof link !== 'string' || link === '' || DISGUISED.test(link)) return false;
  return /^https?:\/\//i.test(link) ? URL.canParse(link) : !NOT_A_PATH.test(link);
}

/** Whether an icon is the address of an image, and not a symbol such as an emoji. */
export function isImage(icon: string): boolean {
  return /^data:image\//i.test(icon) || (/\w[./]|[./]\w/.test(icon) && isSafeLink(icon));
}

export function checkLink(link: string): string {
  if (isSafeLink(checkString('link', link))) return link;
  throw outOfRange('link', 'an http or https address, or a path', withoutPassword(link));
}

export function checkIcon(icon: string): string {
  if (isImage(checkString('icon', icon)) || /^[^:/]{1,16}$/u.test(icon)) return icon;
  throw outOfRange(
    'icon',
    'a symbol, or the http, https or data address or the path of an image',
    withoutPassword(icon),
  );
}

function withoutPassword(address: string): string {
  return address.replace(/:[^:]*@/s, ':…@');
}
