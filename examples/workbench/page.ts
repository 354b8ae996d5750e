import { connectProgress } from 'umbra-jobs';
import { showWhile } from 'umbra-jobs/web';
import { onFiles } from './dropped-files.js';
import { showFileTree } from './file-tree.js';
import { PUBLISH, type Command, type Report, type Request } from './project.js';

const worker = new Worker('worker.js', { type: 'module' });
const send = (request: Request, ...ports: MessagePort[]) => worker.postMessage(request, ports);

const { port1, port2 } = new MessageChannel();
send({ type: 'connect' }, port2);
const source = connectProgress(port1);
for (const tag of ['job-progress', 'job-activity', 'job-dialog', 'job-notifications'] as const) {
  document.querySelector(tag)!.source = source;
}

// The progress port carries only Cancel and Dismiss, so Retry is a message of the page's own.
document.querySelector('job-notifications')!.actionsFor = ({ name, severity }) =>
  name === PUBLISH && severity === 'error' ? [{ label: 'Retry', run: () => send({ type: 'publish' }) }] : [];

const markFile = showFileTree(document.querySelector('#files')!);
const editor = document.querySelector<HTMLElement>('#editor')!;
const saveState = document.querySelector('#save-state')!;
const saves: (() => void)[] = [];

worker.addEventListener('message', ({ data }: MessageEvent<Report>) => {
  if (data.type === 'file') return markFile(data.path, data.state);
  if (data.type === 'checksum') return showChecksum(data.name, data.checksum);
  saveState.textContent = data.saved ? 'Saved' : 'Not saved';
  for (const resolve of saves.splice(0)) resolve();
});

onFiles(document.querySelector('input')!, (files) => send({ type: 'files', files }));

function showChecksum(name: string, checksum: string): void {
  const item = document.createElement('li');
  item.append(Object.assign(document.createElement('code'), { textContent: checksum }), ` ${name}`);
  document.querySelector('#checksums ul')!.prepend(item);
}

function run(command: Command): void {
  send({ type: command });
  if (command !== 'save') return;
  saveState.textContent = 'Saving…';
  void showWhile(editor, new Promise<void>((resolve) => saves.push(resolve)));
}

for (const button of document.querySelectorAll<HTMLElement>('[data-command]')) {
  button.addEventListener('click', () => run(button.dataset.command as Command));
}

// The page opens on a build, with a save that has to wait for it.
run('build');
const stopWaiting = source.subscribe(({ totals }) => {
  if (totals.running === 0) return;
  stopWaiting();
  run('save');
});
