import { hasMethod, wrongType } from '../host/arguments.js';

/**
 * A DOM or Node `MessagePort`, Electron's `MessagePortMain`, a worker, or an adapter for a WebSocket or the like.
 * An adapter calls the `message` listener with the parsed message, or with `{ data: message }`. It is also asked to
 * listen for `close` and `exit`, which carry no message, so it should look at `type`.
 */
export type ProgressPort = {
  /** Sends plain data to the other end. */
  postMessage(message: unknown): void;
  /** Called once the listeners are in place. */
  start?(): void;
} & (
  | {
      /** Adds a listener, as in the DOM. */
      addEventListener(type: 'message', listener: (event?: unknown) => void): void;
      /** Removes it again. */
      removeEventListener?(type: 'message', listener: (event?: unknown) => void): void;
    }
  | {
      /** Adds a listener, as in Node. */
      on(type: 'message', listener: (event?: unknown) => void): unknown;
      /** Removes it again. */
      off?(type: 'message', listener: (event?: unknown) => void): unknown;
    }
);

/** Marks our messages, since the application may use the port too. The number is the protocol's version. */
const TAG = 'umbra-jobs/progress@1';

/** @internal Nothing in it is to be trusted. */
export type Message = Readonly<Record<string, unknown>>;

type Listen = (type: string, listener: (event: unknown) => void) => void;

/** @internal */
export function checkPort(port: unknown): void {
  if (hasMethod(port, 'postMessage') && (hasMethod(port, 'addEventListener') || hasMethod(port, 'on'))) return;
  throw wrongType('port', 'a message port', port);
}

/** @internal */
export function send(port: ProgressPort, message: Message): void {
  port.postMessage({ tag: TAG, ...message });
}

/** @internal Returns a function that stops listening. */
export function listen(port: ProgressPort, onMessage: (message: Message) => void, onClose: () => void): () => void {
  const methods = port as unknown as Record<string, Listen | undefined>;
  const [add, remove] = methods.addEventListener ? ['addEventListener', 'removeEventListener'] : ['on', 'off'];
  const receive = (event: unknown): void => {
    // A Node worker hands over the message itself, and all others an event.
    const message = [event, (event as Message | null | undefined)?.data].find(isOurs);
    if (message) onMessage(message);
  };
  const close = (event: unknown): void => {
    // An adapter that ignores the type calls every listener with each message.
    const data = (event as Message | null | undefined)?.data;
    if (!isOurs(event) && (typeof data !== 'object' || data === null)) onClose();
  };
  const listeners = Object.entries({ message: receive, close, exit: close });
  for (const [type, listener] of listeners) methods[add]!(type, listener);
  port.start?.();
  return () => listeners.forEach(([type, listener]) => methods[remove]?.(type, listener));
}

function isOurs(message: unknown): message is Message {
  return (message as Message | null | undefined)?.tag === TAG;
}
