import type { Redis } from 'ioredis';

const ORDER = Symbol('order');

type Commands = Redis['commandQueue'];

/**
 * Has a client send its commands again in their first order after a break.
 *
 * Say A and B are under way at a failover. A is refused, and the connection ends before the answer to B.
 * ioredis would send the unanswered B first, and then A, which it keeps with the commands that are yet to be sent.
 */
export function resendInOrder(client: Redis): void {
  const sendCommand = client.sendCommand.bind(client);
  let count = 0;
  client.sendCommand = (command, stream) => {
    (command as { [ORDER]?: number })[ORDER] ??= count++;
    return sendCommand(command, stream);
  };
  client.on('close', () => {
    const unanswered = Reflect.get(client, 'prevCommandQueue') as Commands | undefined;
    const unsent = Reflect.get(client, 'offlineQueue') as Commands;
    if (!unanswered?.length || unsent.length === 0) return;
    const all = [...unanswered.toArray(), ...unsent.toArray()];
    unanswered.clear();
    unsent.clear();
    const orderOf = ({ command }: (typeof all)[number]): number => Reflect.get(command, ORDER) as number;
    for (const item of all.sort((a, b) => orderOf(a) - orderOf(b))) unsent.push(item);
  });
}
