// Packs the checkout, and installs the tarball beside the pinned packages of each folder in `kits`.
// All is done in a temporary folder, where nothing can be found by accident in the checkout's node_modules.
import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { promisify } from 'node:util';
import uninstall from './uninstall.js';

const npm = (cwd, ...args) => promisify(execFile)('npm', args, { cwd });

export default async function install(_settings, { rootDir }) {
  const scratch = (process.env.SETUPS_FOLDER = realpathSync(mkdtempSync(join(tmpdir(), 'umbra-setups-'))));
  try {
    cpSync(join(rootDir, 'test/setups/kits'), scratch, { recursive: true });
    const kits = readdirSync(scratch);
    await npm(rootDir, 'pack', '--pack-destination', scratch);
    const tarball = join(
      scratch,
      readdirSync(scratch).find((file) => file.endsWith('.tgz')),
    );
    const flags = ['--strict-peer-deps', '--prefer-offline', '--ignore-scripts', '--no-audit', '--no-fund'];
    await Promise.all(kits.map((kit) => npm(join(scratch, kit), 'install', tarball, ...flags)));
  } catch (error) {
    uninstall();
    throw error;
  }
}
