import { createHash } from 'node:crypto';
import type { Redis } from 'ioredis';

/**
 * Has a client send a script's text with each call that Redis refuses for not knowing the script.
 *
 * Say A and B are refused after `SCRIPT FLUSH`. ioredis would send A again with the text, and B with only the hash.
 * A second flush between the two would fail B for good.
 */
export function resendForgottenScripts(client: Redis, onResend: () => void): void {
  const textsByHash = new Map<unknown, string>();
  const defineCommand = client.defineCommand.bind(client);
  client.defineCommand = (name, definition) => {
    textsByHash.set(createHash('sha1').update(definition.lua).digest('hex'), definition.lua);
    defineCommand(name, definition);
  };

  const sendCommand = client.sendCommand.bind(client);
  client.sendCommand = (command, ...route) => {
    // A command with a stream belongs to a pipeline, and cannot be sent again alone.
    const text = command.name === 'evalsha' && !route[0] && textsByHash.get(command.args[0]);
    if (text) {
      const { resolve, reject } = command;
      command.reject = (error) => {
        if (!error.message.startsWith('NOSCRIPT')) return reject(error);
        onResend();
        client.call('eval', text, ...(command.args.slice(1) as string[])).then(resolve, reject);
      };
    }
    return sendCommand(command, ...route);
  };
}
