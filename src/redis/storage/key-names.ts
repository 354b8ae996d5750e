/** Users' text as a part of a key: plain ASCII that means nothing to Redis or BullMQ, and differs for any two texts. */
export function escapeForKey(text: string): string {
  return text.replace(/[^\w.-]/g, (unit) => `%${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function unescapeKey(text: string): string {
  return text.replace(/%([\da-f]{4})/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** The prefix keeps an id from being all digits, and from being the name of one of BullMQ's own keys. */
export function toStoredId(id: string): string {
  return `id-${escapeForKey(id)}`;
}

export function fromStoredId(storedId: string): string {
  return unescapeKey(storedId.replace(/^id-/, ''));
}

/** The braces are a hash tag, which keeps all keys of a cluster on one Redis node. */
export function keyPrefixOf(clusterName: string): string {
  return `umbra:{${escapeForKey(clusterName)}}`;
}

export const QUEUE_NAME = 'jobs';
