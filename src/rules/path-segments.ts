/** The start of a `file:` URL, or one of Windows' prefixes `\\?\`, `\\.\` and `\??\`. */
const PREFIX = /^(?:(file:)(?=[/\\]|[a-z][:|]|$)|(?:[/\\]{2}[?.]|\\\?\?)(?:[/\\]|$)(unc(?:[/\\]|$))?)/i;

/** A path in the form that is compared. */
export function toSegments(path: string): string[] {
  const prefix = PREFIX.exec(path);
  if (prefix) {
    const rest = path.slice(prefix[0].length);
    path = prefix[1] ? fromUrl(rest) : prefix[2] ? `\\\\${rest}` : rest;
  }
  // Two forward slashes begin no share, since on POSIX `//a/b/..` is `/a`.
  const rootDepth = path.startsWith('\\\\') ? 2 : 0;
  const segments: string[] = [];
  const folded = foldSpelling(path);
  for (let start = 0, end: number; start < folded.length; start = end + 1) {
    end = folded.indexOf('/', start);
    if (end < 0) end = folded.length;
    const segment = folded.slice(start, end);
    if (segment === '..') {
      if (segments.length > rootDepth && !isDrive(segments)) segments.pop();
    } else if (segment !== '' && segment !== '.') segments.push(segment);
  }
  return segments;
}

function isDrive(segments: readonly string[]): boolean {
  return segments.length === 1 && /^[A-Z]:$/.test(segments[0]!);
}

/** Takes what follows `file:`. Unlike `fileURLToPath`, it gives the same on every platform, and refuses nothing. */
function fromUrl(url: string): string {
  return url
    .replace(/[?#].*/s, '')
    .replaceAll('\\', '/')
    .replace(/^\/\/localhost(?=\/|$)/i, '//')
    .replace(/(?:%[\da-f]{2})+/gi, decodeEscapes)
    .replace(/^\/*([a-z])[:|](?=\/|$)/i, '$1:')
    .replace(/^(?:\/\/|\/{4,})(?=[^/])/, '\\\\');
}

function decodeEscapes(escapes: string): string {
  try {
    return decodeURIComponent(escapes);
  } catch {
    return escapes;
  }
}

export function foldSpelling(path: string): string {
  // Printable ASCII with no backslash, as most paths are.
  if (!/[^ -[\]-~]/.test(path)) return path.toUpperCase();
  // Going both ways joins letters that have two forms in one case, such as σ and ς, or ß and ẞ.
  return path.replaceAll('\\', '/').normalize('NFD').toLowerCase().toUpperCase().normalize('NFD');
}
